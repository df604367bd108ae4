/* A codec with the one fault that -DFAULT=... names. Without it, the codec is sound.
 *
 * A payload is its block, XORed with a counter that starts from the format version.
 * -DNAME, -DFORMAT and -DOLDEST set what the descriptor says.
 */
#define _POSIX_C_SOURCE 200809L
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bitwell_codec.h"

enum fault {
    none,
    chatters,        /* Harmless: it prints, and reads standard input. */
    has_no_room,     /* Harmless: it says so at each third block. */
    notes_its_hosts, /* Harmless: it adds the command line of whoever loads it to ./hosts. */

    /* As the library loads. */
    crashes_loading, hangs_loading,

    /* At a run's third block. */
    errs, crashes, exits, hangs, hoards, runs_away, garbles, overstates_length, decoder_crashes,
    decoder_skips,

    /* Only under some test of the conformance suite. */
    has_no_summary, forgets_old_format, fails_at_greatest, fails_on_empty, fails_on_tiny,
    fails_on_huge, fails_on_noise, truncates_offset, learns_nothing, holds_back, writes_its_pid,
    leaves_a_gap, shares_state, stays_on_its_thread, writes_past_payload, writes_before_payload,
    writes_past_block, reads_past_block, changes_its_input, trusts_payload, hangs_on_garbage,
    takes_too_much_briefly, reports_too_little, leaks
};

#ifndef FAULT
#define FAULT none
#endif
#ifndef NAME
#define NAME "faulty"
#endif
#ifndef FORMAT
#define FORMAT (FAULT == forgets_old_format ? 2 : 1)
#endif
#ifndef OLDEST
#define OLDEST 1
#endif

enum { MIB = 1 << 20 };

/* Some faults write one more byte, which the decoder ignores. */
#define TRAILER (FAULT == writes_its_pid || FAULT == leaves_a_gap)

typedef struct state {
    uint8_t counter;
    unsigned blocks;
    const int *thread;
    void *ballast;
} state;

static __thread int this_thread;
static const state *latest_encoder;
/* Keeps the compiler from leaving out reads and allocations. */
static volatile uintptr_t sink;

static void hang(void) {
    for (;;) pause();
}

static void *take(size_t bytes) {
    void *memory = malloc(bytes);
    if (!memory) abort();
    sink = (uintptr_t)memset(memory, 1, bytes);
    return memory;
}

__attribute__((constructor)) static void on_load(void) {
    if (FAULT == crashes_loading) abort();
    if (FAULT == hangs_loading) hang();
    if (FAULT == notes_its_hosts) {
        FILE *self = fopen("/proc/self/cmdline", "r"), *hosts = fopen("hosts", "a");
        int c;
        while ((c = getc(self)) != EOF) putc(c ? c : ' ', hosts);
        putc('\n', hosts);
        fclose(self);
        fclose(hosts);
    }
}

static bitwell_status memory_bound(const bitwell_settings *settings, uint64_t *bytes,
                                   bitwell_error *error) {
    *bytes = FAULT == reports_too_little || FAULT == leaks ? 8 * MIB : sizeof(state);
    return BITWELL_OK;
}

static bitwell_status create(const bitwell_settings *settings, void **handle, bitwell_error *error) {
    state *s;
    if (FAULT == forgets_old_format && settings->format_version == 1) return BITWELL_FAILED;
    if (FAULT == fails_at_greatest && settings->values[0].number == 9) return BITWELL_FAILED;
    *handle = s = calloc(1, sizeof *s);
    s->counter = (uint8_t)(settings->format_version * 37);
    s->thread = &this_thread;
    if (FAULT == reports_too_little) s->ballast = take(3 * MIB);
    if (FAULT == leaks) take(MIB / 8);
    return BITWELL_OK;
}

static bitwell_status encoder_new(const bitwell_settings *settings, void **handle,
                                  bitwell_error *error) {
    bitwell_status status = create(settings, handle, error);
    if (FAULT == shares_state) latest_encoder = *handle;
    if (FAULT == truncates_offset && settings->stream_offset >> 32) ((state *)*handle)->counter++;
    return status;
}

static void destroy(void *handle) {
    state *s = handle;
    if (FAULT == fails_on_empty && s->blocks == 0) abort();
    free(s->ballast);
    free(s);
}

static void transform(state *s, const uint8_t *from, uint8_t *to, size_t len) {
    uint8_t counter = s->counter;
    size_t at;
    for (at = 0; at < len; at++) to[at] = from[at] ^ counter++;
    s->counter = counter;
}

static bitwell_status encode(void *handle, const uint8_t *block, size_t block_len,
                             uint8_t *payload, size_t room, size_t *payload_len,
                             bitwell_error *error) {
    state *s = handle;
    transform(s, block, payload, block_len);
    *payload_len = block_len + TRAILER;

    if (++s->blocks == 3) switch (FAULT) {
        case has_no_room: return BITWELL_NO_ROOM;
        case errs: strcpy(error->message, "out of\nluck"); return BITWELL_FAILED;
        case crashes: puts("last words"); fflush(stdout); raise(SIGSEGV); break;
        case exits: exit(0);
        case hangs: hang(); break;
        case hoards: s->ballast = take(6 * MIB); break;
        case runs_away: for (;;) take(MIB);
        case garbles: payload[block_len / 2] ^= 1; break;
        case overstates_length: *payload_len = room + 1; break;
        default: break;
    }
    switch (FAULT) {
        case chatters: puts("chatter"); fflush(stdout); fputs("chatter\n", stderr); getchar(); break;
        case fails_on_tiny: return block_len == 1 ? BITWELL_FAILED : BITWELL_OK;
        case fails_on_huge: return block_len == BITWELL_MAX_BLOCK ? BITWELL_FAILED : BITWELL_OK;
        case fails_on_noise: return memchr(block, 0xFE, block_len) ? BITWELL_FAILED : BITWELL_OK;
        case holds_back: *payload_len -= block_len < 200 ? block_len : 0; break;
        case writes_its_pid: payload[block_len] = (uint8_t)(getpid() >> s->blocks % 3 * 8); break;
        case shares_state: payload[0] ^= latest_encoder != s; break;
        case stays_on_its_thread: return s->thread == &this_thread ? BITWELL_OK : BITWELL_FAILED;
        case writes_past_payload: payload[room] = 0; break;
        case writes_before_payload: payload[-1] = 0; break;
        case reads_past_block: sink = block[block_len]; break;
        case changes_its_input: *(uint8_t *)block ^= 1; break;
        case takes_too_much_briefly: free(take(block_len)); break;
        default: break;
    }
    return BITWELL_OK;
}

static bitwell_status decode(void *handle, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t block_len, bitwell_error *error) {
    state *s = handle;
    if (payload_len != block_len + TRAILER) {
        if (FAULT == hangs_on_garbage) hang();
        if (FAULT != trusts_payload) return BITWELL_CORRUPT;
    }
    if (++s->blocks == 3 && FAULT == decoder_crashes) raise(SIGSEGV);
    if (s->blocks == 3 && FAULT == decoder_skips) return BITWELL_OK;
    transform(s, payload, block, block_len);
    if (FAULT == writes_past_block) block[block_len] = 0;
    return BITWELL_OK;
}

static bitwell_status learn_nothing(void *handle, const uint8_t *block, size_t block_len,
                                    bitwell_error *error) {
    return BITWELL_OK;
}

static uint64_t memory(const void *handle) {
    return sizeof(state);
}

static const bitwell_option level = {
    "level", "Changes nothing", BITWELL_OPTION_INTEGER, NULL, 1, 9, {5, BITWELL_NO_WORD},
};

static const bitwell_codec codec = {
    .name = NAME,
    .summary = FAULT == has_no_summary ? NULL : "A codec for tests",
    .format_version = FORMAT,
    .oldest_format_version = OLDEST,
    .options = &level,
    .option_count = 1,
    .memory_bound = memory_bound,
    .encoder_new = encoder_new,
    .encode = encode,
    .encoder_free = destroy,
    .decoder_new = create,
    .decode = decode,
    .decoder_free = destroy,
    .encoder_memory = memory,
    .decoder_memory = memory,
    .decoder_learn = FAULT == learns_nothing ? learn_nothing : NULL,
};

const bitwell_descriptor *bitwell_plugin(void) {
    static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(&codec, 1);
    return &descriptor;
}
