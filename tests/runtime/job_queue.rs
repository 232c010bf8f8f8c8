//! `JobQueue`: panics, and coders that outlive it. `tests/interleavings` has the orders of events.

use crate::common::text;
use lzbox::xz::{self, EncoderOptions, Threading};
use lzbox::{DecoderOptions, JobQueue, Preset};
use std::io::{Read, Write};
use std::num::{NonZeroU64, NonZeroUsize};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;

fn cores(count: usize) -> NonZeroUsize {
    NonZeroUsize::new(count).unwrap()
}

fn in_blocks(block_size: u64) -> EncoderOptions {
    let mut options = EncoderOptions::new(Preset::new(0).unwrap(), Threading::Blocks(cores(2)));
    options.block_size = NonZeroU64::new(block_size);
    options
}

fn pack(data: &[u8], options: &EncoderOptions) -> Vec<u8> {
    let mut encoder = xz::Encoder::new(Vec::new(), options).unwrap();
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

/// Does its work when it is dropped.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Panics with this payload, and prints nothing.
fn fail(payload: impl Send + 'static) {
    panic::resume_unwind(Box::new(payload));
}

fn panic_of(work: impl FnOnce()) -> &'static str {
    let payload = panic::catch_unwind(AssertUnwindSafe(work)).unwrap_err();
    *payload.downcast().unwrap()
}

#[test]
fn coders_in_jobs_write_what_they_write_alone() {
    let files = [300_000, 0, 70_000, 10].map(|len| text(len as u64, len));
    let options = &in_blocks(50_000);
    let alone = files.each_ref().map(|file| pack(file, options));
    for count in [1, 2, 5] {
        let mut packed = [const { Vec::new() }; 4];
        JobQueue::run(cores(count), |queue| {
            for (file, packed) in files.iter().zip(&mut packed) {
                queue.spawn(move || *packed = pack(file, options));
            }
        });
        assert!(packed == alone);
    }
}

#[test]
fn a_panic_waits_for_running_jobs_though_the_queued_ones_panic_when_dropped() {
    let (ended, dropped) = (&AtomicUsize::new(0), &AtomicUsize::new(0));
    // Only a nested queue leaves the threads running when it ends.
    let nested = || {
        let ((started, has_started), (release, released)) = (mpsc::channel(), mpsc::channel());
        let payload = panic_of(|| {
            JobQueue::run(cores(2), |queue| {
                queue.spawn(move || {
                    started.send(()).unwrap();
                    // It is released by the last destructor, or by the sender's if that is never reached.
                    let _: Result<(), _> = released.recv();
                    ended.fetch_add(1, SeqCst);
                });
                has_started.recv().unwrap();
                for _ in 0..3 {
                    let release = release.clone();
                    let bomb = OnDrop(move || {
                        if dropped.fetch_add(1, SeqCst) == 2 {
                            release.send(()).unwrap();
                        }
                        fail("destructor");
                    });
                    queue.spawn(move || drop(bomb));
                }
                fail("body");
            });
        });
        assert_eq!(
            (payload, ended.load(SeqCst), dropped.load(SeqCst)),
            ("body", 1, 3)
        );
    };
    JobQueue::run(cores(1), |outer| outer.spawn(nested));
}

#[test]
fn later_panics_are_dropped_though_their_payloads_panic_too() {
    let dropped = &*Box::leak(Box::new(AtomicUsize::new(0)));
    let payload = panic_of(|| {
        JobQueue::run(cores(1), |queue| {
            let (failed, has_failed) = mpsc::channel();
            queue.spawn(|| fail("first"));
            for _ in 0..3 {
                queue.spawn(|| {
                    fail(OnDrop(|| {
                        dropped.fetch_add(1, SeqCst);
                        fail(OnDrop(|| fail("never dropped")));
                    }));
                });
            }
            queue.spawn(move || failed.send(()).unwrap());
            has_failed.recv().unwrap();
            fail(OnDrop(|| fail("payload of the body")));
        });
    });
    assert_eq!((payload, dropped.load(SeqCst)), ("first", 3));
}

#[test]
fn an_encoder_outlives_its_queue() {
    let (data, options) = (text(1, 400_000), in_blocks(30_000));
    for (count, written_inside) in [(1, 0), (2, 0), (2, 200_000)] {
        let (early, late) = data.split_at(written_inside);
        let mut encoder = None;
        JobQueue::run(cores(count), |queue| {
            queue.spawn(|| {
                let encoder = encoder.insert(xz::Encoder::new(Vec::new(), &options).unwrap());
                encoder.write_all(early).unwrap();
            });
        });
        let mut encoder = encoder.unwrap();
        encoder.write_all(late).unwrap();
        assert!(encoder.finish().unwrap() == pack(&data, &options));
    }
}

#[test]
fn a_decoder_outlives_its_queue_with_blocks_half_decoded() {
    let data = text(1, 10_000).repeat(2400);
    let packed = pack(&data, &in_blocks(8_000_000));
    let mut options = DecoderOptions::default();
    options.threads = cores(2);
    let (mut decoder, mut plain) = (xz::Decoder::new(&packed[..], &options), vec![0]);
    JobQueue::run(cores(2), |queue| {
        queue.spawn(|| decoder.read_exact(&mut plain).unwrap())
    });
    decoder.read_to_end(&mut plain).unwrap();
    assert!(plain == data);
}
