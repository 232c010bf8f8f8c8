// Encodes on a thread whose stack is filled with a pattern, and prints each case that overwrites too much of it.

#include <assert.h>
#include <lzma.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SHORT = 5000, LONG = 800 << 10, STACK = 256 << 10, PATTERN = 0xA5, PAGE = 4096 };
enum entry { STREAM, FLUSHED, THREADED, ALONE, RAW, BLOCK, MICRO, STREAM_BUFFER, BLOCK_BUFFER, RAW_BUFFER, ENTRIES };
enum content { WORDS, NUMBERS, PARTLY_NOISE, LINES, CONTENTS };

struct job {
    enum entry entry;
    enum content content;
    size_t size;
    uint32_t preset;
    // 0 for the preset's own finder, and for no filter before LZMA2.
    lzma_match_finder finder;
    lzma_vli converter;
    lzma_check check;
    uint8_t *top;
};

static uint8_t plain[CONTENTS][LONG], packed[2 * LONG];
static _Alignas(PAGE) uint8_t stack[STACK];
static long most;

static void *encode(void *argument)
{
    // Static, so that only the library's use of the stack counts.
    static lzma_stream strm;
    static lzma_options_lzma options;
    static lzma_options_delta delta = {.type = LZMA_DELTA_TYPE_BYTE, .dist = 4};
    static lzma_filter chain[3];
    static lzma_block block;
    static lzma_mt mt;
    struct job *job = argument;
    job->top = __builtin_frame_address(0);

    assert(!lzma_lzma_preset(&options, job->preset));
    if (job->finder)
        options.mf = job->finder;
    chain[0] = (lzma_filter){job->converter, job->converter == LZMA_FILTER_DELTA ? &delta : NULL};
    chain[1] = (lzma_filter){LZMA_FILTER_LZMA2, &options};
    chain[2].id = LZMA_VLI_UNKNOWN;
    lzma_filter *filters = chain + !job->converter;
    block = (lzma_block){.check = job->check, .filters = filters};
    mt = (lzma_mt){.threads = 2, .filters = filters, .check = job->check};

    const uint8_t *in = plain[job->content];
    size_t size = job->size, written = 0;
    lzma_ret ret;
    switch (job->entry) {
    case THREADED: ret = lzma_stream_encoder_mt(&strm, &mt); break;
    case ALONE: ret = lzma_alone_encoder(&strm, &options); break;
    case RAW: ret = lzma_raw_encoder(&strm, filters); break;
    case BLOCK: ret = lzma_block_encoder(&strm, &block); break;
    case MICRO: ret = lzma_microlzma_encoder(&strm, &options); break;
    case STREAM_BUFFER: ret = lzma_stream_buffer_encode(filters, job->check, NULL, in, size, packed, &written, sizeof packed); break;
    case BLOCK_BUFFER: ret = lzma_block_buffer_encode(&block, NULL, in, size, packed, &written, sizeof packed); break;
    case RAW_BUFFER: ret = lzma_raw_buffer_encode(filters, NULL, in, size, packed, &written, sizeof packed); break;
    default: ret = lzma_stream_encoder(&strm, filters, job->check);
    }
    assert(ret == LZMA_OK);
    if (written > 0)
        return NULL;

    strm.next_in = in;
    strm.next_out = packed;
    strm.avail_out = job->entry == MICRO ? PAGE : sizeof packed;
    // After two flushes the encoder has changed its finder.
    for (size_t part = size / 8 * 7; job->entry == FLUSHED && part > size / 64; part /= 8) {
        strm.avail_in = part;
        assert(lzma_code(&strm, LZMA_SYNC_FLUSH) == LZMA_STREAM_END);
    }
    strm.avail_in = size - strm.total_in;
    while ((ret = lzma_code(&strm, LZMA_FINISH)) == LZMA_OK) {}
    assert(ret == LZMA_STREAM_END);
    lzma_end(&strm);
    return NULL;
}

static void measure(struct job job)
{
    pthread_attr_t attributes;
    pthread_t thread;
    memset(stack, PATTERN, STACK);
    assert(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, stack, STACK));
    assert(!pthread_create(&thread, &attributes, encode, &job) && !pthread_join(thread, NULL));
    const uint8_t *deepest = stack;
    while (*deepest == PATTERN)
        deepest++;
    if (job.top - deepest > most)
        printf("%td bytes: entry %d, content %d, size %zu, preset %#x, finder %#x, converter %d\n", job.top - deepest,
               job.entry, job.content, job.size, job.preset, job.finder, (int)job.converter);
}

int main(int argc, char **argv)
{
    assert(argc == 2);
    most = atol(argv[1]);
    uint32_t state = 1, word = 0;
    for (size_t at = 0; at < LONG; at++, word /= 8) {
        state = state * 1664525 + 1013904223;
        if (word == 0)
            word = (state >> 22) * 2654435761u >> 14;
        plain[WORDS][at] = " etaoins"[word % 8];
        // So many of these start with the same two bytes that the suffix array has a large group.
        plain[NUMBERS][at] = at % 4 ? 0 : state >> 28;
        plain[PARTLY_NOISE][at] = at / (8 * PAGE) % 4 ? state >> 24 : plain[WORDS][at];
        plain[LINES][at] = at % 100 ? plain[WORDS][at % 1000] : state >> 24;
    }

    // Every finder and parser, on each kind of data that takes a path of its own.
    const uint32_t presets[] = {0, 3, 5, 6, 9 | LZMA_PRESET_EXTREME};
    for (enum content content = 0; content < CONTENTS; content++) {
        for (size_t at = 0; at < sizeof presets / sizeof *presets; at++)
            measure((struct job){at % 2 ? STREAM : THREADED, content, LONG, presets[at]});
        measure((struct job){STREAM_BUFFER, content, LONG, 4});
        measure((struct job){RAW, content, SHORT, 6, LZMA_MF_HC4});
        measure((struct job){RAW, content, SHORT, 1, LZMA_MF_BT2});
    }
    for (enum entry entry = 0; entry < ENTRIES; entry++) {
        for (uint32_t level = 0; level <= 9; level++) {
            measure((struct job){entry, level % CONTENTS, SHORT, level, .check = LZMA_CHECK_CRC64});
            measure((struct job){entry, level % CONTENTS, SHORT, level | LZMA_PRESET_EXTREME, .check = LZMA_CHECK_CRC32});
        }
        measure((struct job){entry, NUMBERS, LONG, 6, .check = LZMA_CHECK_SHA256});
        // From delta to ARM64. Only delta can flush.
        for (lzma_vli converter = LZMA_FILTER_DELTA; converter <= (entry == FLUSHED ? LZMA_FILTER_DELTA : 0x0A); converter++)
            measure((struct job){entry, PARTLY_NOISE, SHORT, 6, .converter = converter});
    }
}
