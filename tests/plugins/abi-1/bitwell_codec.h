/* The Bitwell codec ABI, version 1. C99 and C++. Licence: MIT OR Apache-2.0.
 *
 * A plugin is a dynamic library that exports one function, bitwell_plugin.
 *
 * Blocks and runs. The host cuts a stream into blocks and feeds them, in order, to one encoder.
 * Those blocks are a run. A decoder gets the run's payloads in the same order, so both sides may
 * keep state from block to block. An encoder holds nothing back: each payload decodes to its
 * whole block. The host stores lengths and checksums, so a payload needs neither.
 *
 * Determinism. The same settings and blocks must give the same payloads on every machine.
 *
 * Threads. A handle is used by one thread at a time, though not always the same one. Different
 * handles are used at once. Functions that take no handle may be called from any thread.
 *
 * Memory. The host owns every buffer, and a pointer that it passes lives only for that call.
 * Everything reachable from the descriptor is static. A library is never unloaded.
 *
 * Growth. Structs grow only at the end, and each is passed with its size. The host reads a field
 * that an older plugin lacks as zero, and ignores the fields that it does not know.
 */
#ifndef BITWELL_CODEC_H
#define BITWELL_CODEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BITWELL_ABI_VERSION 1

/* A block holds 1 to BITWELL_MAX_BLOCK bytes, and a run at most BITWELL_MAX_RUN. */
#define BITWELL_MAX_BLOCK (4u << 20)
#define BITWELL_MAX_RUN (1u << 30)

/* The least room that `encode` gets for a block of n bytes. */
#define BITWELL_PAYLOAD_ROOM(n) (2 * (size_t)(n) + 1024)

/* After any status but BITWELL_OK, the host does nothing with the handle except free it. */
typedef int32_t bitwell_status;
#define BITWELL_OK 0
#define BITWELL_NO_ROOM 1      /* No fault: the host stores the block raw and starts a new run. */
#define BITWELL_BAD_SETTINGS 2 /* The options do not go together. */
#define BITWELL_CORRUPT 3      /* No encoder wrote this payload. */
#define BITWELL_FAILED 4       /* Anything else, such as a failed allocation. */

/* A failing call may leave one line of UTF-8 here, ended by NUL. This struct never grows. */
typedef struct bitwell_error {
    char message[256];
} bitwell_error;

#define BITWELL_OPTION_INTEGER 0 /* order=3 */
#define BITWELL_OPTION_SIZE 1    /* memory=32MiB; an integer count of bytes */
#define BITWELL_OPTION_REAL 2    /* alpha=0.5 */
#define BITWELL_OPTION_WORD 3    /* full=reset; only the option's words */

#define BITWELL_NO_WORD (-1)

/* An option's value. This struct never grows. */
typedef struct bitwell_value {
    double number; /* Whole, unless the option is REAL. 0 if a word was given. */
    int32_t word;  /* An index into the option's words, or BITWELL_NO_WORD. */
} bitwell_value;

/* One row of a codec's option table. The host checks every spec against the table.
 *
 * Archives name each option and its value as text. So a later version may reorder options, change
 * defaults and widen ranges, but must keep every option and word. An option that an archive does
 * not name gets its default. */
typedef struct bitwell_option {
    const char *name;  /* 1 to 32 of a-z, 0-9, '_' and '-', starting with a letter. */
    const char *help;  /* One line. */
    uint32_t kind;     /* BITWELL_OPTION_... */
    const char *words; /* Such as "freeze|reset", or NULL. Numeric options may have words too. */
    double min;        /* The range of numbers, inclusive. */
    double max;
    bitwell_value default_value;
} bitwell_option;

/* What a handle is made from. Read a field only if `size` covers it. */
typedef struct bitwell_settings {
    uint32_t size;
    uint32_t format_version;     /* The version to write or read. */
    uint64_t stream_offset;      /* How many bytes of the stream come before this run. */
    const bitwell_value *values; /* One per option, in table order, each within its range. */
    size_t value_count;
} bitwell_settings;

typedef struct bitwell_codec {
    const char *name;               /* Spelt like an option's name. */
    const char *summary;            /* One line. */
    uint32_t format_version;        /* The version that it writes, from 1. */
    uint32_t oldest_format_version; /* It reads every version from this to format_version. */
    const bitwell_option *options;
    size_t option_count;

    /* Sets *bytes to the most that one encoder or decoder can ever hold under these settings.
     * Called before any handle is made, so this is the place to return BITWELL_BAD_SETTINGS. */
    bitwell_status (*memory_bound)(const bitwell_settings *settings, uint64_t *bytes,
                                   bitwell_error *error);

    /* Sets *encoder to a new handle, which must not be NULL. */
    bitwell_status (*encoder_new)(const bitwell_settings *settings, void **encoder,
                                  bitwell_error *error);
    /* Codes the next block into payload[0..room) and sets *payload_len, which may be 0. */
    bitwell_status (*encode)(void *encoder, const uint8_t *block, size_t block_len,
                             uint8_t *payload, size_t room, size_t *payload_len,
                             bitwell_error *error);
    /* The last call on a handle. */
    void (*encoder_free)(void *encoder);

    /* Sets *decoder to a new handle, which must not be NULL. */
    bitwell_status (*decoder_new)(const bitwell_settings *settings, void **decoder,
                                  bitwell_error *error);
    /* Fills block[0..block_len) from the next payload. The payload may be any bytes at all: for
     * a bad one, return BITWELL_CORRUPT or wrong bytes, but stay inside the buffers and finish. */
    bitwell_status (*decode)(void *decoder, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t block_len, bitwell_error *error);
    /* The last call on a handle. */
    void (*decoder_free)(void *decoder);

    /* The rest may be NULL. */

    /* The bytes that a live handle holds now. Without these, the host assumes memory_bound. */
    uint64_t (*encoder_memory)(const void *encoder);
    uint64_t (*decoder_memory)(const void *decoder);

    /* Called in place of `decode` for a block that was encoded, did not shrink and was stored
     * raw. Leaves the decoder as decoding that block would have. Without it, the host starts a
     * new run after a raw block. A codec that has offered it must go on offering it. */
    bitwell_status (*decoder_learn)(void *decoder, const uint8_t *block, size_t block_len,
                                    bitwell_error *error);
} bitwell_codec;

typedef struct bitwell_descriptor {
    uint32_t abi_version;     /* BITWELL_ABI_VERSION */
    uint32_t descriptor_size; /* sizeof(bitwell_descriptor) */
    uint32_t codec_size;      /* sizeof(bitwell_codec) */
    uint32_t option_size;     /* sizeof(bitwell_option) */
    const bitwell_codec *codecs;
    size_t codec_count;
} bitwell_descriptor;

/* The initialiser of a descriptor for `count` codecs. */
#define BITWELL_DESCRIPTOR(codecs, count)                                    \
    { BITWELL_ABI_VERSION, sizeof(bitwell_descriptor), sizeof(bitwell_codec), \
      sizeof(bitwell_option), (codecs), (count) }

#if defined(__GNUC__)
#define BITWELL_EXPORT __attribute__((visibility("default")))
#else
#define BITWELL_EXPORT
#endif

/* The library's entry. It may be called more than once, from any thread. */
BITWELL_EXPORT const bitwell_descriptor *bitwell_plugin(void);

#ifdef __cplusplus
}
#endif

#endif
