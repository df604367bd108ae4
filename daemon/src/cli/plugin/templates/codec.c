/* @NAME@: a Bitwell codec. bitwell_codec.h states what each function must do.
 *
 * It guesses that each byte is the one that last followed the same few bytes. A log repeats
 * itself, so most guesses are right, and only the wrong ones need be stored.
 *
 * A payload is a list of groups. A group is one byte, and then the bytes that were missed:
 *
 *     high 5 bits: how many right guesses come first
 *     low 3 bits:  how many missed bytes follow
 */
#include <stdio.h>
#include <stdlib.h>

#include "bitwell_codec.h"

enum { TABLE_BITS = 18, MISS_BITS = 3, MAX_MISSES = 7, MAX_HITS = 31 };

/* The rows of the option table, which are also the places in settings->values. */
enum { ORDER, OPTION_COUNT };

/* Encoder and decoder keep the same model, and update it alike. It lasts from block to block,
 * which is why even a block of one line shrinks. Keep all state here, and none in globals. */
typedef struct model {
    uint64_t history; /* The latest bytes, the newest lowest. */
    uint64_t mask;    /* Selects `order` of them. */
    uint8_t followers[1 << TABLE_BITS];
} model;

/* The guess for the next byte, found by a hash of the latest bytes. */
static uint8_t *guess(model *m) {
    return &m->followers[(m->history & m->mask) * UINT64_C(0x9E3779B97F4A7C15) >> (64 - TABLE_BITS)];
}

static uint8_t learn(model *m, uint8_t byte) {
    *guess(m) = byte;
    m->history = m->history << 8 | byte;
    return byte;
}

static bitwell_status fail(bitwell_error *error, bitwell_status status, const char *message) {
    snprintf(error->message, sizeof error->message, "%s", message);
    return status;
}

/* The daemon plans with this figure, and stops a codec that takes more. */
static bitwell_status memory_bound(const bitwell_settings *settings, uint64_t *bytes,
                                   bitwell_error *error) {
    (void)settings;
    (void)error;
    *bytes = sizeof(model);
    return BITWELL_OK;
}

static bitwell_status model_new(const bitwell_settings *settings, void **handle,
                                bitwell_error *error) {
    int order = (int)settings->values[ORDER].number; /* The host has checked its range. */
    model *m = calloc(1, sizeof *m);
    if (!m) return fail(error, BITWELL_FAILED, "out of memory");
    m->mask = UINT64_MAX >> (64 - 8 * order);
    *handle = m;
    return BITWELL_OK;
}

static bitwell_status encode(void *handle, const uint8_t *block, size_t block_len,
                             uint8_t *payload, size_t room, size_t *payload_len,
                             bitwell_error *error) {
    model *m = handle;
    size_t in = 0, out = 0;
    (void)error;
    while (in < block_len) {
        size_t group = out++;
        unsigned hits = 0, misses = 0;
        if (out + MAX_MISSES > room) return BITWELL_NO_ROOM;
        for (; in < block_len && hits < MAX_HITS && block[in] == *guess(m); hits++)
            learn(m, block[in++]);
        for (; in < block_len && misses < MAX_MISSES && block[in] != *guess(m); misses++)
            payload[out++] = learn(m, block[in++]);
        payload[group] = (uint8_t)(hits << MISS_BITS | misses);
    }
    *payload_len = out;
    return BITWELL_OK;
}

/* The payload may be any bytes at all, so each count is checked before it is used. */
static bitwell_status decode(void *handle, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t block_len, bitwell_error *error) {
    model *m = handle;
    size_t in = 0, out = 0;
    while (in < payload_len) {
        size_t hits = payload[in] >> MISS_BITS, misses = payload[in] & MAX_MISSES;
        in++;
        if (hits + misses > block_len - out || misses > payload_len - in)
            return fail(error, BITWELL_CORRUPT, "a group runs past the end");
        while (hits--) block[out++] = learn(m, *guess(m));
        while (misses--) block[out++] = learn(m, payload[in++]);
    }
    return out == block_len ? BITWELL_OK : fail(error, BITWELL_CORRUPT, "the payload is too short");
}

static const bitwell_option options[OPTION_COUNT] = {
    [ORDER] = {
        .name = "order",
        .help = "How many earlier bytes a guess rests on",
        .kind = BITWELL_OPTION_INTEGER,
        .min = 1,
        .max = 8,
        .default_value = {4, BITWELL_NO_WORD},
    },
};

static const bitwell_codec codec = {
    .name = "@NAME@",
    .summary = "Guesses each byte from the few before it",
    /* When the payload changes, raise the first, and go on decoding the older versions. */
    .format_version = 1,
    .oldest_format_version = 1,
    .options = options,
    .option_count = OPTION_COUNT,
    .memory_bound = memory_bound,
    .encoder_new = model_new,
    .encode = encode,
    .encoder_free = free,
    .decoder_new = model_new,
    .decode = decode,
    .decoder_free = free,
};

const bitwell_descriptor *bitwell_plugin(void) {
    static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(&codec, 1);
    return &descriptor;
}
