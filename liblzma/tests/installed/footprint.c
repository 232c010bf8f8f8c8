// footprint COUNT LEN <FILE opens COUNT decoders, and takes LEN bytes from each. It prints the KiB of memory that they
// then hold, and how much of the file the last one has read.

#include <assert.h>
#include <lzma.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static long resident_kib(void)
{
    long kib = -1;
    char line[200];
    FILE *sums = fopen("/proc/self/smaps_rollup", "r");
    while (fgets(line, sizeof line, sums))
        sscanf(line, "Anonymous: %ld", &kib);
    fclose(sums);
    assert(kib > 0);
    return kib;
}

int main(int argc, char **argv)
{
    static uint8_t file[1 << 20];
    assert(argc == 3);
    size_t count = atol(argv[1]), len = atol(argv[2]), file_len = fread(file, 1, sizeof file, stdin);
    lzma_stream *streams = calloc(count, sizeof *streams);
    // Touched now, so that it does not count.
    uint8_t *output = memset(malloc(len), 1, len);

    long before = resident_kib();
    for (lzma_stream *strm = streams; strm < streams + count; strm++) {
        assert(lzma_auto_decoder(strm, UINT64_MAX, 0) == LZMA_OK);
        strm->next_in = file;
        strm->avail_in = file_len;
        strm->next_out = output;
        strm->avail_out = len;
        assert(lzma_code(strm, LZMA_RUN) == LZMA_OK && strm->avail_out == 0);
    }
    printf("%ld %zu\n", resident_kib() - before, file_len - streams[count - 1].avail_in);
}
