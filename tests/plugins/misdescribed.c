/* The frozen codec, twice over as `runs` and `twin`, behind a descriptor that -DSHAPE=... alters. */
#define bitwell_plugin frozen_plugin
#include "abi-1/runs.c"
#undef bitwell_plugin

enum shape {
    shorter, /* From a header without the optional functions. */
    longer,  /* From a header in which every struct has grown. */
    too_short,
    next_abi,
    null_descriptor,
    no_codecs,
    same_name,
    bad_name,
    no_decode,
    bad_default
};

/* Whatever lies beyond a struct's stated size is 0xEE, which is fatal as a pointer. */
static uint64_t descriptor_space[64], codec_space[128], option_space[128];

static void *put(void *space, size_t row, const void *value, size_t size, size_t stride) {
    return memcpy((char *)space + row * stride, value, size < stride ? size : stride);
}

__attribute__((constructor)) static void describe(void) {
    bitwell_descriptor descriptor = *frozen_plugin();
    bitwell_codec first = codec, second;
    bitwell_option option;
    size_t row;
    memset(descriptor_space, 0xEE, sizeof descriptor_space);
    memset(codec_space, 0xEE, sizeof codec_space);
    memset(option_space, 0xEE, sizeof option_space);

    if (SHAPE == shorter) descriptor.codec_size = offsetof(bitwell_codec, encoder_memory);
    if (SHAPE == too_short) descriptor.codec_size = offsetof(bitwell_codec, decoder_free);
    if (SHAPE == longer) {
        descriptor.descriptor_size += 256;
        descriptor.codec_size += 256;
        descriptor.option_size += 128;
    }
    if (SHAPE == next_abi) descriptor.abi_version = 99;
    if (SHAPE == no_decode) first.decode = NULL;
    if (SHAPE == bad_name) first.name = "Two\nLines";

    for (row = 0; row < codec.option_count; row++) {
        option = options[row];
        if (SHAPE == bad_default) option.default_value.number = -1;
        put(option_space, row, &option, sizeof option, descriptor.option_size);
    }
    first.options = (const void *)option_space;
    second = first;
    if (SHAPE != same_name) second.name = "twin";
    descriptor.codecs = put(codec_space, 0, &first, sizeof first, descriptor.codec_size);
    put(codec_space, 1, &second, sizeof second, descriptor.codec_size);
    descriptor.codec_count = SHAPE == no_codecs ? 0 : 2;
    memcpy(descriptor_space, &descriptor, sizeof descriptor);
}

const bitwell_descriptor *bitwell_plugin(void) {
    return SHAPE == null_descriptor ? NULL : (const void *)descriptor_space;
}
