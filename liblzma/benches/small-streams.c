// Times short streams, and prints the seconds of processor time and the packed size.
//   small-streams pack new|reused FILE PRESET COUNT [PACKED]   packs COUNT pieces of 4 KiB from all over FILE
//   small-streams unpack new|reused PACKED                     unpacks 10,000 of them, starting over as needed
//   small-streams peek new|reused PACKED                       unpacks the first 512 bytes of a file 10,000 times

#include <assert.h>
#include <lzma.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { STREAMS = 10000, SIZE = 4096, ROOM = SIZE + 256 };

static uint8_t plain[STREAMS][SIZE], packed[STREAMS * ROOM];
static lzma_stream strm = LZMA_STREAM_INIT;
static int is_reused;

static void code(lzma_ret started, const uint8_t *input, size_t size, uint8_t *output, size_t room)
{
    strm.next_in = input;
    strm.avail_in = size;
    strm.next_out = output;
    strm.avail_out = room;
    assert(started == LZMA_OK && lzma_code(&strm, LZMA_FINISH) == LZMA_STREAM_END);
    if (!is_reused)
        lzma_end(&strm);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static void pack(FILE *file, int preset, int count, const char *target)
{
    assert(count <= STREAMS && fseek(file, -SIZE, SEEK_END) == 0);
    long last = ftell(file);
    for (int at = 0; at < count; at++)
        assert(fseek(file, last / count * at, SEEK_SET) == 0 && fread(plain[at], SIZE, 1, file) == 1);
    size_t size = 0;
    double start = now();
    for (int at = 0; at < count; at++, size += strm.total_out)
        code(lzma_easy_encoder(&strm, preset, LZMA_CHECK_CRC64), plain[at], SIZE, packed + size, ROOM);
    printf("%f %zu\n", now() - start, size);
    assert(target == NULL || ((file = fopen(target, "wb")) && fwrite(packed, size, 1, file) == 1));
}

static void unpack(FILE *file)
{
    size_t size = fread(packed, 1, sizeof packed, file), at = 0;
    double start = now();
    for (int number = 0; number < STREAMS; number++, at = (at + strm.total_in) % size)
        code(lzma_stream_decoder(&strm, UINT64_MAX, 0), packed + at, size - at, plain[0], SIZE);
    printf("%f %zu\n", now() - start, size);
}

static void peek(FILE *file)
{
    size_t size = fread(packed, 1, sizeof packed, file);
    double start = now();
    for (int number = 0; number < STREAMS; number++) {
        assert(lzma_auto_decoder(&strm, UINT64_MAX, 0) == LZMA_OK);
        strm.next_in = packed;
        strm.avail_in = size;
        strm.next_out = plain[0];
        strm.avail_out = 512;
        assert(lzma_code(&strm, LZMA_RUN) == LZMA_OK && strm.avail_out == 0);
        if (!is_reused)
            lzma_end(&strm);
    }
    printf("%f %zu\n", now() - start, size);
}

int main(int argc, char **argv)
{
    FILE *file = argc >= 4 ? fopen(argv[3], "rb") : NULL;
    assert(file != NULL);
    is_reused = strcmp(argv[2], "reused") == 0;
    if (strcmp(argv[1], "pack") == 0 && argc >= 6)
        pack(file, atoi(argv[4]), atoi(argv[5]), argv[6]);
    else if (strcmp(argv[1], "peek") == 0)
        peek(file);
    else
        unpack(file);
}
