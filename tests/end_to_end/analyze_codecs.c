/* Third-party codecs for `analyze` to meet: one that copies its input, and three that fail. */

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bitwell_codec.h"

static bitwell_status bound(const bitwell_settings *settings, uint64_t *bytes, bitwell_error *error) {
    *bytes = 1;
    return BITWELL_OK;
}

static bitwell_status start(const bitwell_settings *settings, void **handle, bitwell_error *error) {
    *handle = malloc(1);
    return BITWELL_OK;
}

#define ENCODER(name, fault)                                                                     \
    static bitwell_status name(void *encoder, const uint8_t *block, size_t len, uint8_t *payload, \
                               size_t room, size_t *payload_len, bitwell_error *error) {         \
        memcpy(payload, block, *payload_len = len);                                              \
        fault;                                                                                   \
        return BITWELL_OK;                                                                       \
    }

ENCODER(copies, (void)0)
ENCODER(crashes, abort())
ENCODER(hangs, pause())
ENCODER(lies, payload[0] ^= 1)

static bitwell_status decode(void *decoder, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t len, bitwell_error *error) {
    memcpy(block, payload, len);
    return BITWELL_OK;
}

#define CODEC(name) {#name, "A test", 1, 1, NULL, 0, bound, start, name, free, start, decode, free}

const bitwell_descriptor *bitwell_plugin(void) {
    static const bitwell_codec codecs[] = {CODEC(copies), CODEC(crashes), CODEC(hangs), CODEC(lies)};
    static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(codecs, 4);
    return &descriptor;
}
