// XORs each byte with the format version. The newest version's key comes from a class-level table,
// which g++ makes an STB_GNU_UNIQUE symbol, or with -DHELPED from another library.
// With -DTHREADS=N, each call starts N threads that allocate.

#include <cstdlib>
#include <thread>
#include <vector>

#include "bitwell_codec.h"

#ifndef THREADS
#define THREADS 0
#endif

extern "C" uint8_t helper_key();

struct Tables {
    static constexpr uint8_t key[1] = {FORMAT};
};

static uint8_t key_of(uint32_t version) {
    if (version != FORMAT) return (uint8_t)version;
#ifdef HELPED
    return helper_key();
#else
    const uint8_t *volatile key = Tables::key;
    return key[0];
#endif
}

static void transform(void *handle, const uint8_t *from, uint8_t *to, size_t len) {
    std::vector<std::thread> threads;
    for (int count = 0; count < THREADS; count++) {
        threads.emplace_back([] {
            void *volatile memory = malloc(100);
            free(memory);
        });
    }
    for (std::thread &thread : threads) thread.join();
    const uint8_t key = key_of(*(uint32_t *)handle);
    for (size_t at = 0; at < len; at++) to[at] = from[at] ^ key;
}

static bitwell_status memory_bound(const bitwell_settings *, uint64_t *bytes, bitwell_error *) {
    *bytes = 1 << 20;
    return BITWELL_OK;
}

static bitwell_status create(const bitwell_settings *settings, void **handle, bitwell_error *) {
    *handle = new uint32_t(settings->format_version);
    return BITWELL_OK;
}

static void destroy(void *handle) { delete (uint32_t *)handle; }

static bitwell_status encode(void *handle, const uint8_t *block, size_t block_len, uint8_t *payload,
                             size_t, size_t *payload_len, bitwell_error *) {
    transform(handle, block, payload, *payload_len = block_len);
    return BITWELL_OK;
}

static bitwell_status decode(void *handle, const uint8_t *payload, size_t payload_len,
                             uint8_t *block, size_t block_len, bitwell_error *) {
    if (payload_len != block_len) return BITWELL_CORRUPT;
    transform(handle, payload, block, block_len);
    return BITWELL_OK;
}

static const bitwell_codec codec = {"keyed", "XORs with a key", FORMAT, 1, nullptr, 0, memory_bound,
                                    create, encode, destroy, create, decode, destroy};

const bitwell_descriptor *bitwell_plugin() {
    static const bitwell_descriptor descriptor = BITWELL_DESCRIPTOR(&codec, 1);
    return &descriptor;
}
