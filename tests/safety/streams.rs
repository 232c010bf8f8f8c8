//! Standard streams that are closed, full or shared, and holes in the output.

use crate::common;
use crate::scene::{Scene, TOOLS, XZ, assert_ends, said};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;

#[test]
fn a_closed_or_full_stream_is_an_error() {
    for tool in TOOLS {
        let scene = Scene::with(&[(tool.source, &tool.small_contents().0)]);
        let run = |rest: &str| scene.run(&format!("lzbox {} {rest}", tool.name));
        assert_ends(
            &run("-c * >/dev/full"),
            1,
            "(stdout): Write error: No space left on device",
        );
        assert_ends(
            &run("-c * >&-"),
            1,
            "(stdout): Write error: Bad file descriptor",
        );
        assert_ends(&run("<&-"), 1, "(stdin): Read error: Bad file descriptor");
        // No message may end up in a file that took a closed stream's number.
        assert_ends(&run("-v * <&- >&- 2>&-"), 0, "");
        assert_eq!(
            scene.files(),
            [(tool.target.to_owned(), tool.small_contents().1)].into()
        );
    }
}

#[test]
fn a_closed_pipe_ends_the_process_by_its_signal() {
    for tool in TOOLS {
        let scene = Scene::with(&[(tool.source, &tool.small_contents().0)]);
        // Where the signal is ignored, xz does not count it as a failure, and ncompress does.
        let status = i32::from(tool.packer == "compress");
        for (setup, ending) in [
            ("", (Some(libc::SIGPIPE), None)),
            ("trap '' PIPE;", (None, Some(status))),
        ] {
            let closed_pipe = std::io::pipe().unwrap().1;
            // Another test's child may hold the reading end for a moment.
            crate::scene::eventually(|| std::io::Write::write(&mut &closed_pipe, b"x").err());
            let mut command = scene.shell(&format!("{setup} exec lzbox {} -c * *", tool.name));
            let output = command.stdout(closed_pipe).output().unwrap();
            assert_eq!(
                (output.status.signal(), output.status.code()),
                ending,
                "{}",
                said(&output)
            );
        }
    }
}

#[test]
fn zeros_become_holes_wherever_that_reads_back_the_same() {
    let hole = vec![0; 1 << 20];
    let plain = [&hole[..], &common::text(1, 5000), &hole[..77], b"x", &hole].concat();
    let scene = Scene::with(&[("a.xz", &XZ.contents(plain.clone()).1)]);
    let filled = vec![b'y'; plain.len() + 5];
    for (script, expected, is_sparse) in [
        ("lzbox unxz -k a.xz; mv a out", plain.clone(), true),
        ("lzbox xzcat a.xz >out", plain.clone(), true),
        (
            "echo hi >out; lzbox xzcat a.xz >>out; echo ho >>out",
            [b"hi\n", &plain[..], b"ho\n"].concat(),
            true,
        ),
        (
            "{ lzbox xzcat -T2 a.xz a.xz; echo ho; } >out",
            [&plain[..], &plain, b"ho\n"].concat(),
            true,
        ),
        ("lzbox xzcat --no-sparse a.xz >out", plain.clone(), false),
        ("lzbox xzcat a.xz | cat >out", plain.clone(), false),
        (
            "lzbox xzcat a.xz 1<>out",
            [&plain[..], b"yyyyy"].concat(),
            false,
        ),
    ] {
        scene.write("out", &filled);
        scene.ok(script);
        assert!(scene.read("out") == expected, "{script}");
        // A file system that compresses stores any zeros in little space, so only holes are checked.
        let stored = fs::metadata(scene.path("out")).unwrap().blocks() * 512;
        assert!(!is_sparse || stored < 200_000, "{script}: {stored}");
    }
}

#[test]
fn a_stream_that_does_not_block_is_waited_for() {
    use std::io::{Read, Write};
    use std::os::fd::OwnedFd;
    use std::os::unix::net::UnixStream;

    let plain = common::noise(1, 2 << 20);
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let scene = Scene::with(&[]);
    let mut command = scene.shell("exec lzbox xz -dcf");
    command
        .stdin(OwnedFd::from(theirs.try_clone().unwrap()))
        .stdout(OwnedFd::from(theirs));
    let mut child = command.spawn().unwrap();
    drop(command);
    let mut echoed = Vec::new();
    let mut feed = ours.try_clone().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            feed.write_all(&plain).unwrap();
            feed.shutdown(std::net::Shutdown::Write).unwrap();
        });
        ours.read_to_end(&mut echoed).unwrap();
    });
    assert!(child.wait().unwrap().success() && echoed == plain);
}

/// The producer waits for the answer before it ends its stream, so reading ahead must never block.
#[test]
fn two_threads_hold_no_output_back_from_a_pipe_which_they_enlarge() {
    use lzbox::xz::{Encoder, EncoderOptions, Threading};
    use std::io::{Read, Write};
    use std::process::Stdio;

    let plain = common::text(1, 500_000).repeat(10);
    let options = EncoderOptions::new(lzbox::Preset::new(0).unwrap(), Threading::Single);
    let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
    encoder.write_all(&plain).unwrap();
    encoder.flush().unwrap();
    let flushed = encoder.get_ref().len();
    let packed = encoder.finish().unwrap();

    let scene = Scene::with(&[]);
    let mut command = scene.shell("exec lzbox xz -d -T2");
    let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()).unwrap();
    let (mut feed, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut answer = vec![0; plain.len()];
    std::thread::scope(|scope| {
        scope.spawn(|| feed.write_all(&packed[..flushed]).unwrap());
        output.read_exact(&mut answer).unwrap();
    });
    feed.write_all(&packed[flushed..]).unwrap();
    drop(feed);
    assert!(child.wait().unwrap().success() && answer == plain);

    // A new pipe shows what the system allows.
    #[cfg(target_os = "linux")]
    if rustix::pipe::fcntl_setpipe_size(std::io::pipe().unwrap().0, 1 << 20).is_ok() {
        assert_eq!(rustix::pipe::fcntl_getpipe_size(&output), Ok(1 << 20));
    }
}
