/* A run-length codec that uses every field of ABI version 1. Frozen: never edit this file.
 *
 * A payload is pairs of a count and a byte. The byte is XORed with a key that depends on every
 * setting and on the place in the stream, so a host that passes any of them wrongly is found out.
 */
#include <stdlib.h>
#include <string.h>

#include "bitwell_codec.h"

typedef struct state {
    uint64_t key;
    size_t longest;
} state;

static bitwell_status memory_bound(const bitwell_settings *settings, uint64_t *bytes,
                                   bitwell_error *error) {
    if (settings->size < sizeof *settings || settings->value_count != 4) return BITWELL_FAILED;
    if (settings->values[0].number == 13) {
        strcpy(error->message, "13 is unlucky");
        return BITWELL_BAD_SETTINGS;
    }
    *bytes = (uint64_t)settings->values[1].number;
    return BITWELL_OK;
}

static bitwell_status create(const bitwell_settings *settings, void **handle, bitwell_error *error) {
    const bitwell_value *values = settings->values;
    state *s = malloc(sizeof *s);
    (void)error;
    if (!s) return BITWELL_FAILED;
    s->longest = (size_t)values[0].number;
    s->key = settings->stream_offset + settings->format_version + (uint64_t)(values[2].number * 8) +
             (uint64_t)values[3].word * 16;
    *handle = s;
    return BITWELL_OK;
}

static bitwell_status encode(void *handle, const uint8_t *block, size_t block_len,
                             uint8_t *payload, size_t room, size_t *payload_len,
                             bitwell_error *error) {
    state *s = handle;
    size_t in, out = 0, count;
    (void)error;
    if (room < BITWELL_PAYLOAD_ROOM(block_len)) return BITWELL_FAILED;
    for (in = 0; in < block_len; in += count) {
        for (count = 1; count < s->longest && in + count < block_len; count++)
            if (block[in + count] != block[in]) break;
        payload[out++] = (uint8_t)count;
        payload[out++] = (uint8_t)(block[in] ^ s->key);
    }
    s->key += block_len;
    *payload_len = out;
    return BITWELL_OK;
}

static bitwell_status decode(void *handle, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t block_len, bitwell_error *error) {
    state *s = handle;
    size_t in, out = 0;
    (void)error;
    for (in = 0; in + 1 < payload_len; in += 2) {
        if (payload[in] > block_len - out) return BITWELL_CORRUPT;
        memset(block + out, (uint8_t)(payload[in + 1] ^ s->key), payload[in]);
        out += payload[in];
    }
    s->key += block_len;
    return out == block_len ? BITWELL_OK : BITWELL_CORRUPT;
}

static bitwell_status learn(void *handle, const uint8_t *block, size_t block_len,
                            bitwell_error *error) {
    (void)block;
    (void)error;
    ((state *)handle)->key += block_len;
    return BITWELL_OK;
}

static uint64_t memory(const void *handle) {
    (void)handle;
    return sizeof(state);
}

static const bitwell_option options[] = {
    {"longest", "The longest run", BITWELL_OPTION_INTEGER, NULL, 1, 255, {200, BITWELL_NO_WORD}},
    {"memory", "What it declares", BITWELL_OPTION_SIZE, NULL, 1024, 4096, {2048, BITWELL_NO_WORD}},
    {"salt", "Part of the key", BITWELL_OPTION_REAL, NULL, 0, 1, {0.5, BITWELL_NO_WORD}},
    {"pepper", "More of the key", BITWELL_OPTION_WORD, "black|white", 0, 0, {0, 1}},
};

static const bitwell_codec codec = {
    "runs", "Run lengths", 3,      2,    options, 4,      memory_bound, create,
    encode, free,          create, decode, free,  memory, memory,       learn,
};

const bitwell_descriptor *bitwell_plugin(void) {
    static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(&codec, 1);
    return &descriptor;
}
