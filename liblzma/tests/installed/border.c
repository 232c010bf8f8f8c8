// What a C program may expect of the library besides its results. The argument names the part to run.

#define _GNU_SOURCE
#include <assert.h>
#include <dirent.h>
#include <lzma.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LARGE = 3 << 20, SMALL = 20000 };

static uint8_t plain[LARGE], packed[LARGE], unpacked[LARGE];
static size_t packed_size;

// Hides the C library's, to count the calls of ours.
static int mappings;
void *mmap(void *address, size_t size, int protection, int flags, int file, off_t offset)
{
    __atomic_add_fetch(&mappings, 1, __ATOMIC_RELAXED);
    return (void *)syscall(SYS_mmap, address, size, protection, flags, file, offset);
}
void *mmap64(void *, size_t, int, int, int, off_t) __attribute__((alias("mmap")));

static void aim(lzma_stream *strm, const uint8_t *input, size_t size, uint8_t *output)
{
    strm->next_in = input;
    strm->avail_in = size;
    strm->next_out = output;
    strm->avail_out = LARGE;
}

static lzma_ret finish(lzma_stream *strm)
{
    lzma_ret ret;
    while ((ret = lzma_code(strm, LZMA_FINISH)) == LZMA_OK) {}
    return ret == LZMA_STREAM_END ? LZMA_OK : ret;
}

// Each goes on after `started`, the result of the function that set up the coder.
static lzma_ret pack(lzma_stream *strm, lzma_ret started, size_t size)
{
    aim(strm, plain, size, packed);
    lzma_ret ret = started == LZMA_OK ? finish(strm) : started;
    packed_size = strm->total_out;
    return ret;
}

static lzma_ret unpack(lzma_stream *strm, lzma_ret started, size_t size)
{
    aim(strm, packed, packed_size, unpacked);
    lzma_ret ret = started == LZMA_OK ? finish(strm) : started;
    assert(ret != LZMA_OK || (strm->total_out == size && memcmp(plain, unpacked, size) == 0));
    return ret;
}

static lzma_mt threaded(uint32_t preset, uint64_t block_size)
{
    lzma_mt mt;
    mt.flags = mt.timeout = 0;
    mt.threads = 2;
    mt.block_size = block_size;
    mt.preset = preset;
    mt.filters = NULL;
    mt.check = LZMA_CHECK_CRC64;
    mt.memlimit_threading = mt.memlimit_stop = UINT64_MAX;
    return mt;
}

static void round_trips(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    lzma_options_lzma encoding, decoding;
    lzma_options_delta delta;
    delta.type = LZMA_DELTA_TYPE_BYTE;
    delta.dist = 2;
    lzma_filter filters[3];
    filters[0] = (lzma_filter){LZMA_FILTER_DELTA, &delta};
    filters[2].id = LZMA_VLI_UNKNOWN;
    for (uint32_t preset = 0; preset <= 6; preset += 3) {
        assert(!lzma_lzma_preset(&encoding, preset));
        assert(pack(&strm, lzma_alone_encoder(&strm, &encoding), SMALL) == LZMA_OK);
        assert(unpack(&strm, lzma_auto_decoder(&strm, UINT64_MAX, 0), SMALL) == LZMA_OK);

        filters[1] = (lzma_filter){LZMA_FILTER_LZMA2, &encoding};
        assert(pack(&strm, lzma_raw_encoder(&strm, filters), SMALL) == LZMA_OK);
        decoding.dict_size = encoding.dict_size;
        decoding.preset_dict = NULL;
        filters[1].options = &decoding;
        assert(unpack(&strm, lzma_raw_decoder(&strm, filters), SMALL) == LZMA_OK);
    }

    lzma_block block;
    block.version = 0;
    block.check = LZMA_CHECK_SHA256;
    block.filters = filters;
    filters[1].options = &encoding;
    assert(pack(&strm, lzma_block_encoder(&strm, &block), SMALL) == LZMA_OK);
    assert(lzma_block_header_size(&block) == LZMA_OK);
    assert(unpack(&strm, lzma_block_decoder(&strm, &block), SMALL) == LZMA_OK);

    lzma_mt mt = threaded(1, SMALL);
    assert(pack(&strm, lzma_stream_encoder_mt(&strm, &mt), 3 * SMALL) == LZMA_OK);
    assert(unpack(&strm, lzma_stream_decoder_mt(&strm, &mt), 3 * SMALL) == LZMA_OK);
    lzma_end(&strm);
}

static int allocations_left, allocations_live;

// The offset makes any mix-up with `malloc` or `free` a fault.
static void *counting_alloc(void *opaque, size_t count, size_t size)
{
    if (allocations_left-- <= 0)
        return NULL;
    allocations_live++;
    return (char *)malloc(16 + count * size) + 16;
}

static void counting_free(void *opaque, void *block)
{
    if (block != NULL) {
        allocations_live--;
        free((char *)block - 16);
    }
}

// Calls each kind of function that allocates for the caller, until one is refused.
static lzma_ret allocate_for_caller(const lzma_allocator *allocator)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    strm.allocator = allocator;
    lzma_filter parsed[5] = {{LZMA_VLI_UNKNOWN}}, copied[5] = {{LZMA_VLI_UNKNOWN}}, stored[5] = {{LZMA_VLI_UNKNOWN}};
    lzma_block block = {.header_size = 16, .filters = stored};
    lzma_index *index = NULL, *twin = NULL;
    lzma_index_hash *hash = NULL;
    char *text = NULL;

    lzma_ret ret = lzma_str_to_filters("x86:start=4 lzma2:preset=0", NULL, parsed, 0, allocator) ? LZMA_MEM_ERROR : LZMA_OK;
    ret = ret ?: lzma_filters_copy(parsed, copied, allocator);
    ret = ret ?: lzma_str_from_filters(&text, copied, LZMA_STR_ENCODER, allocator);
    ret = ret ?: pack(&strm, lzma_stream_encoder(&strm, copied, LZMA_CHECK_CRC32), 100);
    block.header_size = lzma_block_header_size_decode(packed[LZMA_STREAM_HEADER_SIZE]);
    ret = ret ?: lzma_block_header_decode(&block, allocator, packed + LZMA_STREAM_HEADER_SIZE);
    ret = ret ?: lzma_file_info_decoder(&strm, &index, UINT64_MAX, packed_size);
    aim(&strm, packed, packed_size, unpacked);
    ret = ret ?: finish(&strm);
    ret = ret ?: (twin = lzma_index_dup(index, allocator)) ? LZMA_OK : LZMA_MEM_ERROR;
    ret = ret ?: lzma_index_append(twin, allocator, 100, 100);
    ret = ret ?: lzma_index_cat(index, twin, allocator);
    twin = ret ? twin : NULL;
    ret = ret ?: (hash = lzma_index_hash_init(NULL, allocator)) ? LZMA_OK : LZMA_MEM_ERROR;

    lzma_index_hash_end(hash, allocator);
    lzma_index_end(twin, allocator);
    lzma_index_end(index, allocator);
    counting_free(NULL, text);
    lzma_filters_free(stored, allocator);
    lzma_filters_free(copied, allocator);
    lzma_filters_free(parsed, allocator);
    lzma_end(&strm);
    return ret;
}

static void allocator(void)
{
    const lzma_allocator counting = {counting_alloc, counting_free, NULL};
    for (int allowed = 0;; allowed++) {
        allocations_left = allowed;
        lzma_ret ret = allocate_for_caller(&counting);
        assert(allocations_live == 0 && ret == (allocations_left < 0 ? LZMA_MEM_ERROR : LZMA_OK));
        if (ret == LZMA_OK) {
            assert(allowed >= 15);
            return;
        }
    }
}

// Counts the other threads, each of which has to block the signals that programs handle.
static int other_threads(void)
{
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) {
        char path[300], line[200];
        snprintf(path, sizeof path, "/proc/self/task/%s/status", task->d_name);
        FILE *status = task->d_name[0] != '.' && atoi(task->d_name) != getpid() ? fopen(path, "r") : NULL;
        if (status == NULL)
            continue;
        unsigned long long blocked, wanted = 1 << (SIGINT - 1) | 1 << (SIGTERM - 1) | 1 << (SIGUSR1 - 1);
        while (fgets(line, sizeof line, status))
            if (sscanf(line, "SigBlk: %llx", &blocked) == 1)
                count += (blocked & wanted) == wanted ? 1 : 1000;
        fclose(status);
    }
    closedir(tasks);
    return count;
}

// The kernel lists a thread for a moment after it was joined.
static void await_no_threads(void)
{
    for (int tries = 0; other_threads() > 0; tries++, usleep(1000))
        assert(tries < 10000);
}

static void threads(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    assert(pack(&strm, lzma_easy_encoder(&strm, 6, LZMA_CHECK_CRC64), LARGE / 4) == LZMA_OK);
    assert(unpack(&strm, lzma_stream_decoder(&strm, UINT64_MAX, 0), LARGE / 4) == LZMA_OK);
    assert(other_threads() == 0);

    lzma_mt mt = threaded(1, LARGE / 8);
    assert(pack(&strm, lzma_stream_encoder_mt(&strm, &mt), LARGE) == LZMA_OK);
    assert(other_threads() > 0 && other_threads() < 1000);
    lzma_end(&strm);
    await_no_threads();
    assert(unpack(&strm, lzma_stream_decoder_mt(&strm, &mt), LARGE) == LZMA_OK);
    assert(other_threads() > 0 && other_threads() < 1000);
    lzma_end(&strm);
    await_no_threads();

    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    assert(!sigismember(&blocked, SIGINT));
}

static void timeout(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    lzma_mt mt = threaded(6, LARGE / 2);
    mt.timeout = 1;
    // Without the timeout, one call would do all the work.
    assert(lzma_stream_encoder_mt(&strm, &mt) == LZMA_OK);
    aim(&strm, plain, LARGE, packed);
    assert(lzma_code(&strm, LZMA_FINISH) == LZMA_OK && finish(&strm) == LZMA_OK);
    packed_size = strm.total_out;
    assert(lzma_stream_decoder_mt(&strm, &mt) == LZMA_OK);
    aim(&strm, packed, packed_size, unpacked);
    assert(lzma_code(&strm, LZMA_FINISH) == LZMA_OK && finish(&strm) == LZMA_OK);
    assert(memcmp(plain, unpacked, LARGE) == 0);
    lzma_end(&strm);
}

static void fail_fast(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    lzma_mt mt = threaded(0, LARGE / 8);
    assert(pack(&strm, lzma_stream_encoder_mt(&strm, &mt), LARGE) == LZMA_OK);
    packed_size /= 2;
    assert(unpack(&strm, lzma_stream_decoder_mt(&strm, &mt), LARGE) == LZMA_BUF_ERROR);
    mt.flags = LZMA_FAIL_FAST;
    assert(unpack(&strm, lzma_stream_decoder_mt(&strm, &mt), LARGE) == LZMA_DATA_ERROR);
    lzma_end(&strm);
}

// With no address space left, the stack cannot grow. In a frame of its own, these pages are free for later calls.
__attribute__((noinline)) static void grow_stack(void)
{
    volatile char pages[1 << 20];
    for (size_t at = sizeof pages; at > 0; at -= 4096)
        pages[at - 1] = 1;
}

// Leaves the process about `spare` bytes, and then works. Returns the first code that is not LZMA_OK.
static lzma_ret work_with(size_t spare, uint32_t preset)
{
    static void *volatile hoard;
    grow_stack();
    struct rlimit limit = {256 << 20, 256 << 20};
    assert(setrlimit(RLIMIT_AS, &limit) == 0);
    void *kept = hoard = malloc(spare);
    for (size_t size = 1 << 26; size > 0; size /= 2)
        while ((hoard = malloc(size))) {}
    free(kept);

    lzma_stream strm = LZMA_STREAM_INIT;
    lzma_mt mt = threaded(preset, 2 * SMALL);
    lzma_ret ret = pack(&strm, lzma_easy_encoder(&strm, preset, LZMA_CHECK_CRC64), 5 * SMALL);
    ret = ret ?: unpack(&strm, lzma_auto_decoder(&strm, UINT64_MAX, 0), 5 * SMALL);
    size_t size = 0;
    lzma_ret in_one_call = lzma_easy_buffer_encode(preset, LZMA_CHECK_CRC32, NULL, plain, SMALL, packed, &size, LARGE);
    assert(in_one_call == LZMA_OK || in_one_call == LZMA_MEM_ERROR);
    ret = ret ?: pack(&strm, lzma_stream_encoder_mt(&strm, &mt), 5 * SMALL);
    ret = ret ?: unpack(&strm, lzma_stream_decoder_mt(&strm, &mt), 5 * SMALL);
    lzma_end(&strm);
    return ret;
}

static void exhaustion(void)
{
    int outcomes[LZMA_MEM_ERROR + 1] = {0}, round = 0;
    for (size_t spare = 16; spare < 100 << 20; spare += spare / 8, round++) {
        int status;
        if (fork() == 0)
            _exit(work_with(spare, round % 2 ? 6 : 1));
        wait(&status);
        if (!WIFEXITED(status) || (WEXITSTATUS(status) != LZMA_OK && WEXITSTATUS(status) != LZMA_MEM_ERROR))
            printf("status %#x with %zu bytes to spare\n", status, spare);
        else
            outcomes[WEXITSTATUS(status)]++;
    }
    assert(outcomes[LZMA_OK] > 0 && outcomes[LZMA_MEM_ERROR] > 0);
}

static uint32_t packed_crc(lzma_stream *strm, lzma_ret started)
{
    assert(pack(strm, started, 5 * SMALL) == LZMA_OK);
    // The headers before this name the dictionary.
    return lzma_crc32(packed + 24, packed_size - 24, 0);
}

static void presets(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    lzma_options_lzma options;
    const lzma_filter filters[] = {{LZMA_FILTER_LZMA2, &options}, {LZMA_VLI_UNKNOWN}};
    for (uint32_t number = 0; number < 20; number++) {
        uint32_t preset = number / 2 | (number % 2 ? LZMA_PRESET_EXTREME : 0);
        uint32_t expected = packed_crc(&strm, lzma_easy_encoder(&strm, preset, LZMA_CHECK_CRC64));
        assert(!lzma_lzma_preset(&options, preset));
        options.dict_size = 3 << 16;
        assert(packed_crc(&strm, lzma_stream_encoder(&strm, filters, LZMA_CHECK_CRC64)) == expected);
        options.depth = 1;
        assert(packed_crc(&strm, lzma_stream_encoder(&strm, filters, LZMA_CHECK_CRC64)) != expected);
    }
    lzma_end(&strm);
}

static void reuse(void)
{
    lzma_stream strm = LZMA_STREAM_INIT;
    for (int round = 0; round < 40; round++) {
        int before = mappings;
        assert(pack(&strm, lzma_easy_encoder(&strm, round % 2 ? 6 : 1, LZMA_CHECK_CRC64), 4096) == LZMA_OK);
        assert(unpack(&strm, lzma_stream_decoder(&strm, UINT64_MAX, 0), 4096) == LZMA_OK);
        if (round % 3 == 0)
            lzma_end(&strm);
        assert(round == 0 ? mappings > 0 : round < 4 || mappings == before);
    }
    // A window of any size stays with its stream.
    assert(pack(&strm, lzma_easy_encoder(&strm, 2, LZMA_CHECK_CRC64), LARGE) == LZMA_OK);
    assert(unpack(&strm, lzma_stream_decoder(&strm, UINT64_MAX, 0), LARGE) == LZMA_OK);
    int before = mappings;
    assert(unpack(&strm, lzma_stream_decoder(&strm, UINT64_MAX, 0), LARGE) == LZMA_OK && mappings == before);
    // So do the tables of an encoder, where there is address space to spare.
    assert(pack(&strm, lzma_easy_encoder(&strm, 2, LZMA_CHECK_CRC64), LARGE) == LZMA_OK);
    before = mappings;
    assert(pack(&strm, lzma_easy_encoder(&strm, 2, LZMA_CHECK_CRC64), LARGE) == LZMA_OK);
    assert(mappings == before || sizeof(void *) < 8);
    lzma_end(&strm);
}

int main(int argc, char **argv)
{
    const struct { const char *name; void (*run)(void); } parts[] = {
        {"round-trips", round_trips}, {"allocator", allocator},   {"threads", threads}, {"timeout", timeout},
        {"fail-fast", fail_fast},     {"exhaustion", exhaustion}, {"presets", presets}, {"reuse", reuse},
    };
    // Words of a few letters, from a small vocabulary.
    uint32_t state = 1, word = 0;
    for (size_t at = 0; at < LARGE; at++, word /= 8) {
        if (word == 0)
            word = ((state = state * 1664525 + 1013904223) >> 22) * 2654435761u >> 14;
        plain[at] = " etaoins"[word % 8];
    }
    for (size_t part = 0; argc == 2 && part < sizeof parts / sizeof *parts; part++)
        if (strcmp(argv[1], parts[part].name) == 0)
            return parts[part].run(), 0;
    return 2;
}
