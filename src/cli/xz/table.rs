//! The options of xz.

use crate::cli::options::{Opt, OptionTable, Section, Values};

/// What an option sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum XzKey {
    Compress,
    Decompress,
    Test,
    List,
    Keep,
    Force,
    Stdout,
    Output,
    Recursive,
    Suffix,
    Files,
    Files0,
    Verify,
    NoVerify,
    NoSync,
    NoSparse,
    SingleStream,
    IgnoreCheck,
    Range,
    Recover,
    Format,
    Check,
    Level,
    Fast,
    Best,
    Extreme,
    Smallest,
    LongRange,
    Threads,
    BlockSize,
    BlockList,
    Rsyncable,
    LzmaSize,
    FlushTimeout,
    Memlimit,
    MemlimitCompress,
    MemlimitDecompress,
    MemlimitThreadedDecompress,
    NoAdjust,
    Filters,
    NumberedFilters,
    /// The option's name is the filter's.
    Filter,
    Quiet,
    Verbose,
    NoWarn,
    Robot,
    InfoMemory,
    FiltersHelp,
    Help,
    LongHelp,
    Version,
}

pub(crate) static OPTIONS: OptionTable<XzKey> = OptionTable(&[
    OPERATION, FILES, UNPACKING, PACKING, MEMORY, FILTERS, MESSAGES,
]);

#[rustfmt::skip]
const OPERATION: Section<XzKey> = Section { title: "Operation", options: &[
    Opt::new(XzKey::Compress, "z", &["compress"], "compress, whatever the command's name").common()
        .detail("Of this and the next three options, the last one given counts."),
    Opt::new(XzKey::Decompress, "d", &["decompress", "uncompress"], "decompress").common(),
    Opt::new(XzKey::Test, "t", &["test"], "decompress and check, but write nothing").common(),
    Opt::new(XzKey::List, "l", &["list"], "describe .xz files from their indexes").common()
        .detail("`-v` adds each stream and block, and `-vv` what the block headers hold. It needs named, \
                 regular files."),
]};

#[rustfmt::skip]
const FILES: Section<XzKey> = Section { title: "Files", options: &[
    Opt::new(XzKey::Keep, "k", &["keep"], "leave the input files in place").common()
        .detail("Symbolic links, files with several hard links, and files with a setuid, setgid or sticky \
                 bit are then accepted too."),
    Opt::new(XzKey::Force, "f", &["force"], "replace existing output files, and accept links").common()
        .detail("It accepts the same files as `--keep`. An old output file stays until the new one is \
                 complete. With `-dc`, input in no known format is copied as it is."),
    Opt::new(XzKey::Stdout, "c", &["stdout", "to-stdout"], "write to standard output, and keep the input").common()
        .detail("FIFOs and devices can then be read too."),
    Opt::new(XzKey::Output, "o", &["output"], "write to FILE, and keep the input").value("FILE", Values::Files).recent()
        .detail("It takes one input, which may be standard input or a FIFO, and whose name needs no suffix. \
                 FILE appears whole or not at all, and replacing one needs `-f`. It gets the attributes of \
                 a regular input file, and otherwise those of any new file.\n\n\
                 A device, a FIFO and `-` for standard output are written to as with `-c`, a block device \
                 only with `-f`."),
    Opt::new(XzKey::Recursive, "r", &["recursive"], "take the files below each directory").common().recent()
        .detail("It follows no symbolic link. It passes quietly over special files, over names with a \
                 compressed suffix when compressing, and over all other names otherwise."),
    Opt::new(XzKey::Suffix, "S", &["suffix"], "give compressed files this suffix").value(".SUF", Values::Any)
        .detail("When decompressing, it is known beside the usual ones. Raw streams have no usual one."),
    Opt::new(XzKey::Files, "", &["files"], "read names, one a line, from FILE or standard input")
        .optional_value("FILE", Values::Files)
        .detail("They are taken after those on the command line. Here `-` is a name like any other."),
    Opt::new(XzKey::Files0, "", &["files0"], "like --files, with a null byte after each name")
        .optional_value("FILE", Values::Files),
    Opt::new(XzKey::Verify, "", &["verify"], "always prove that the compressed data restores the input").recent()
        .detail("Without it, that is done only where the input is about to be removed. It has no effect \
                 when decompressing."),
    Opt::new(XzKey::NoVerify, "", &["no-verify"], "remove the input without that proof").recent(),
    Opt::new(XzKey::NoSync, "", &["no-sync"], "remove the input without waiting for the disk").recent()
        .detail("A power cut soon afterwards can then lose both files."),
]};

#[rustfmt::skip]
const UNPACKING: Section<XzKey> = Section { title: "Decompression", options: &[
    Opt::new(XzKey::NoSparse, "", &["no-sparse"], "write long runs of zeros instead of leaving holes"),
    Opt::new(XzKey::SingleStream, "", &["single-stream"], "stop after the first stream, whatever follows")
        .detail("It implies `--keep`, and leaves a seekable input just after the stream."),
    Opt::new(XzKey::IgnoreCheck, "", &["ignore-check"], "do not compare the data with its integrity check")
        .detail("The CRCs of the headers are still compared."),
    Opt::new(XzKey::Range, "", &["range"], "write only this part of the decompressed data").recent()
        .value("OFFSET[:LENGTH]", Values::Any)
        .detail("In an .xz file only the blocks that hold the part are decoded; other input is decoded from \
                 its start and no further than the part, whose end is then not checked. The part ends with the data at the latest, and an OFFSET past the end is an \
                 error. It needs `-dc`, `-do` or `-t`, unless standard input is read."),
    Opt::new(XzKey::Recover, "", &["recover"], "save all that can be saved from a damaged .xz file").recent()
        .detail("After a bad block it goes on with the next, found through the index or by scanning. Each \
                 range that was lost or could not be checked is reported, and makes the exit status 1. It \
                 needs `-dc` or `-t`, unless standard input is read. A pipe is read into memory first.\n\n\
                 What a bad block gives before its fault shows is written as unchecked. Nothing stands in \
                 for lost data, so what follows it moves up."),
]};

#[rustfmt::skip]
const PACKING: Section<XzKey> = Section { title: "Format and effort", options: &[
    Opt::new(XzKey::Format, "F", &["format"], "use auto (the default), xz, lzma, lzip or raw")
        .value("FORMAT", Values::Words(&["auto", "xz", "lzma", "lzip", "raw"]))
        .detail("`auto` writes .xz and reads .xz, .lzma and .lz. `alone` is another name for `lzma`, and \
                 `lzip` can only be read. A `raw` stream has no header, so reading it takes the filter \
                 options that wrote it."),
    Opt::new(XzKey::Check, "C", &["check"], "store none, crc32, crc64 (the default) or sha256")
        .value("CHECK", Values::Words(&["none", "crc32", "crc64", "sha256"]))
        .detail("Each .xz block stores this integrity check of its data. With `none` and `crc32`, which small \
                 decoders ask for, `lc`, `lp` and `pb` are 3, 0 and 2 unless they are given."),
    Opt::new(XzKey::Level, "0123456789", &[], "preset, from fastest to smallest; the default is 6").series().common()
        .detail("The dictionaries are 256 KiB, then 1, 2, 4, 4, 8, 8, 16, 32 and 64 MiB, and decompressing \
                 takes little more memory than that. A preset cancels the filter options before it."),
    Opt::new(XzKey::Fast, "", &["fast"], "the same as -0"),
    Opt::new(XzKey::Best, "", &["best"], "the same as -9"),
    Opt::new(XzKey::Extreme, "e", &["extreme"], "spend more time for a smaller file").common()
        .detail("The dictionary stays that of the preset."),
    Opt::new(XzKey::Smallest, "", &["smallest"], "write the smallest file: -9e, with filters and a long range where they pay").recent()
        .detail("It stands for `-9e --filters=auto` in one block, which all threads share. Another block starts only \
                 where the content calls for another filter, and that saves more than the lost history costs. If a \
                 hundredth of a block's first 352 MiB repeats what lies more than 64 MiB before it, the block gets a \
                 long range of 128 or 256 MiB.\n\n\
                 Options after it override its parts: a preset, `--block-size`, `--long-range`, or a filter option, \
                 which also fixes the dictionary. A .lzma file gets no filter, and a raw stream no long range either. \
                 `-v` tells what it chose and what a decoder needs.\n\n\
                 Example: `xz --smallest -v release.tar`"),
    Opt::new(XzKey::LongRange, "", &["long-range"], "also find long repeats up to SIZE apart; the default is 256 MiB").recent()
        .optional_value("SIZE", Values::Any)
        .detail("SIZE becomes the dictionary, up to 1536 MiB; 0 turns the option off. The preset's match finder keeps \
                 its own window, or that of `--lzma2=dict`, and from beyond it come repeats of some dozens of bytes or \
                 more. That suits backups and archives with several versions of something. Compressing takes SIZE and a \
                 quarter more memory than without it, and verifying another SIZE.\n\n\
                 Any xz reads the file, but the reader pays: it needs SIZE of memory, rounded up to 2 or 3 times a power of \
                 two, and the file is one block, which cannot be decoded in parallel. `-v` says so. A shorter input gets no \
                 larger a dictionary than it needs, so nothing is written until a little more than SIZE has been read.\n\n\
                 From preset 4 on all threads share the block, and the output is that of `-T1`. No repeat reaches \
                 across the blocks of `--block-size`, `--block-list` or `--rsyncable`. `--filters=auto` chooses from \
                 the first one and a half times SIZE, which it holds besides.\n\n\
                 Example: `tar c v1.0 v1.1 | xz --long-range >both.tar.xz`"),
    Opt::new(XzKey::Threads, "T", &["threads"], "use up to NUM threads; the default, 0, is one a core").common()
        .value("NUM", Values::Any)
        .detail("`-T1` writes one block. Any other value, `+1` too, cuts the input into blocks that record \
                 their sizes, and the output is then the same for every count. From preset 4 on, all \
                 threads share the work inside a block, and so also on a .lzma or raw stream. Those that \
                 one file leaves idle start on the next. Decompression gives each block a thread, and shares a lone \
                 block or any other format between two."),
    Opt::new(XzKey::BlockSize, "", &["block-size"], "start a new .xz block after every SIZE bytes of input")
        .value("SIZE", Values::Any)
        .detail("With threads the default is three dictionaries, and at least 1 MiB. Smaller blocks \
                 compress less, and make `--range` and `--recover` finer."),
    Opt::new(XzKey::BlockList, "", &["block-list"], "end .xz blocks after these comma-separated sizes")
        .value("SIZES", Values::Any)
        .detail("A digit and a colon before a size select the chain of `--filters1` to `--filters9`; `0:` \
                 is the main chain. An empty item repeats the one before, the last item repeats to the end, \
                 and a last size of 0 takes all the rest. The block size still applies inside an item."),
    Opt::new(XzKey::Rsyncable, "", &["rsyncable"], "end .xz blocks where the content says").recent()
        .detail("A small change to the input then leaves the other blocks as they were, for rsync and for \
                 backups that deduplicate. The first block is short. The others take about half the block \
                 size, which by default is then at most 24 MiB; give `--block-size` to get the full use of `-7` to `-9`."),
    Opt::new(XzKey::LzmaSize, "", &["lzma-size"], "store the size in a .lzma header, and write no end marker").recent()
        .detail("Boot loaders need that form. It takes `--format=lzma` and a regular file, which may be \
                 standard input."),
    Opt::new(XzKey::FlushTimeout, "", &["flush-timeout"], "when the input stalls, flush what has waited MS milliseconds")
        .value("MS", Values::Any)
        .detail("A reader can then decode all input so far. It implies `-T1`, and works with LZMA2 and delta \
                 only. 0 turns it off."),
]};

#[rustfmt::skip]
const MEMORY: Section<XzKey> = Section { title: "Memory", options: &[
    Opt::new(XzKey::Memlimit, "M", &["memlimit", "memory"], "set the next three limits at once").value("LIMIT", Values::Any)
        .detail("A LIMIT is a size, or a share such as `50%` of physical memory, or of what the cgroup allows \
                 if that is less. 0 restores the default, and \
                 `max` lifts the limit."),
    Opt::new(XzKey::MemlimitCompress, "", &["memlimit-compress"], "fit compression into LIMIT").value("LIMIT", Values::Any)
        .detail("The steps are fewer blocks at once, fewer threads, a leaner match finder, one block and a \
                 smaller dictionary. All but the first two change the output, give a notice, and are taken only if \
                 the input turns out to need them. If they would not suffice for a long input, that is an error."),
    Opt::new(XzKey::MemlimitDecompress, "", &["memlimit-decompress"], "refuse files that need more than LIMIT")
        .value("LIMIT", Values::Any),
    Opt::new(XzKey::MemlimitThreadedDecompress, "", &["memlimit-mt-decompress"], "decompress on no more threads than fit into LIMIT")
        .value("LIMIT", Values::Any)
        .detail("It never refuses a file. `--info-memory` shows the default."),
    Opt::new(XzKey::NoAdjust, "", &["no-adjust"], "fail rather than change the output to fit into memory")
        .detail("Only the numbers of threads and of blocks at work may then give way, also to a cgroup or \
                 `ulimit`. The memory depends on the data, so a job can fail after some output. The dictionary of a raw \
                 stream never changes, with or without this."),
]};

#[rustfmt::skip]
const FILTERS: Section<XzKey> = Section { title: "Filter chains", options: &[
    Opt::new(XzKey::Filters, "", &["filters"], "set the whole chain, or with auto choose it from the data").recent()
        .value("CHAIN", Values::Words(&["auto"]))
        .detail("CHAIN is a preset such as `6e`, or up to four filters separated by spaces or `--`, each \
                 with its options after a colon: `x86 lzma2:dict=32MiB`.\n\n\
                 `auto` gives each .xz block the BCJ filter, the delta distance or the lack of either that \
                 suits it. It keeps the preset or `--lzma2`, on whichever side that stands, and `-vv` tells what it \
                 chose. With `-e` and `-T1` it also ends blocks where the content changes. With ARM64 the file needs XZ Utils 5.4 or later to decode, and with RISC-V 5.6."),
    Opt::new(XzKey::NumberedFilters, "",
        &["filters1", "filters2", "filters3", "filters4", "filters5", "filters6", "filters7", "filters8", "filters9"],
        "define more chains for --block-list").value("CHAIN", Values::Any).series().recent(),
    Opt::new(XzKey::Filter, "", &["lzma2"], "end the chain with LZMA2; OPTS are preset, dict, lc, lp, pb, mode, nice, mf, depth and near")
        .optional_value("OPTS", Values::Any)
        .detail("This and the following options each add one filter, and cancel the presets before them. \
                 OPTS are `name=value` pairs separated by commas; see FILTER OPTIONS."),
    Opt::new(XzKey::Filter, "", &["lzma1"], "the same with LZMA1, for .lzma files and raw streams").optional_value("OPTS", Values::Any),
    Opt::new(XzKey::Filter, "", &["delta"], "add the delta filter; OPTS is dist=1 to dist=256").optional_value("OPTS", Values::Any),
    branch_filter(&["x86"], "add the BCJ filter for 32-bit and 64-bit x86 code"),
    branch_filter(&["arm"], "add the BCJ filter for ARM code"),
    branch_filter(&["armthumb"], "add the BCJ filter for ARM Thumb code"),
    branch_filter(&["arm64"], "add the BCJ filter for ARM64 code"),
    branch_filter(&["powerpc"], "add the BCJ filter for big-endian PowerPC code"),
    branch_filter(&["ia64"], "add the BCJ filter for Itanium code"),
    branch_filter(&["sparc"], "add the BCJ filter for SPARC code"),
    branch_filter(&["riscv"], "add the BCJ filter for RISC-V code").recent(),
]};

const fn branch_filter(name: &'static [&'static str], summary: &'static str) -> Opt<XzKey> {
    Opt::new(XzKey::Filter, "", name, summary).optional_value("start=NUM", Values::Any)
}

#[rustfmt::skip]
const MESSAGES: Section<XzKey> = Section { title: "Messages", options: &[
    Opt::new(XzKey::Quiet, "q", &["quiet"], "hide warnings; twice, errors too").common()
        .detail("The exit status stays the same."),
    Opt::new(XzKey::Verbose, "v", &["verbose"], "show sizes and progress; twice, the settings too").common()
        .detail("Progress is shown while standard error is a terminal, and files are then taken one at a time."),
    Opt::new(XzKey::NoWarn, "Q", &["no-warn"], "exit with 0 after mere warnings"),
    Opt::new(XzKey::Robot, "", &["robot"], "print for scripts to parse")
        .detail("It works with `--list`, and before `--info-memory`, `--filters-help` and `--version`; see \
                 ROBOT MODE."),
    Opt::new(XzKey::InfoMemory, "", &["info-memory"], "print the memory, the cores and the limits in force"),
    Opt::new(XzKey::FiltersHelp, "", &["filters-help"], "print the filters and their options").recent(),
    Opt::new(XzKey::Help, "h", &["help"], "print the common options").common(),
    Opt::new(XzKey::LongHelp, "H", &["long-help"], "print all options").common(),
    Opt::new(XzKey::Version, "V", &["version"], "print the version").common()
        .detail("The first line ends in the version of XZ Utils that this program stands in for."),
]};
