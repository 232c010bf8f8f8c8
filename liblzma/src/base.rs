//! `lzma_stream`, and the functions that work on any coder in one.

use crate::border::allocator::{CallersAllocator, lzma_allocator};
use crate::border::buffers::{readable, writable};
use crate::border::guard::{guard, guard_or, with_pool};
use crate::border::reserve;
use crate::border::ret::{Result, given, lzma_ret, require};
use crate::coders::coder::{Call, CallOutcome, StreamCoder};
use crate::coders::session::Session;
use lzbox::push::Action;
use std::ffi::{c_uint, c_void};
use std::ptr;

#[derive(Debug)]
#[repr(C)]
pub struct lzma_stream {
    pub next_in: *const u8,
    pub avail_in: usize,
    pub total_in: u64,
    pub next_out: *mut u8,
    pub avail_out: usize,
    pub total_out: u64,
    pub allocator: *const lzma_allocator,
    internal: *mut Session,
    reserved_pointers: [*mut c_void; 4],
    pub seek_pos: u64,
    reserved_number: u64,
    reserved_sizes: [usize; 2],
    reserved_enums: [c_uint; 2],
}

impl lzma_stream {
    fn session(&self) -> Option<&Session> {
        // SAFETY: only `start` sets the field, to a session that lives until `take_coder` clears it.
        unsafe { self.internal.as_ref() }
    }

    fn session_mut(&mut self) -> Result<&mut Session> {
        // SAFETY: as in `session`, and the stream is borrowed exclusively.
        given(unsafe { self.internal.as_mut() })
    }

    pub(crate) fn coder(&self) -> Option<&dyn StreamCoder> {
        self.session().map(|session| &*session.coder)
    }

    pub(crate) fn coder_mut(&mut self) -> Result<&mut dyn StreamCoder> {
        self.session_mut().map(|session| &mut *session.coder)
    }

    /// # Safety
    /// The stream's allocator is valid.
    unsafe fn take_coder(&mut self) -> Option<Box<dyn StreamCoder>> {
        // SAFETY: the session came from that allocator, and the stream forgets it.
        let (allocator, session) = unsafe {
            let allocator = CallersAllocator::new(self.allocator);
            (
                allocator,
                allocator.take(std::mem::take(&mut self.internal))?,
            )
        };
        let mut coder = session.coder;
        coder.release(allocator);
        Some(coder)
    }

    fn uses_reserved_fields(&self) -> bool {
        self.reserved_pointers != [ptr::null_mut(); 4]
            || (
                self.reserved_number,
                self.reserved_sizes,
                self.reserved_enums,
            ) != (0, [0; 2], [0; 2])
    }
}

/// Puts a new coder into a stream. `make` is given the old one, to use its memory again. After an error there is none.
///
/// # Safety
/// The stream's allocator is valid.
pub(crate) unsafe fn start<C: StreamCoder>(
    strm: Option<&mut lzma_stream>,
    make: impl FnOnce(Option<Box<dyn StreamCoder>>) -> Result<Box<C>>,
) -> lzma_ret {
    guard(|| {
        let strm = given(strm)?;
        // SAFETY: passed on to the caller.
        let (allocator, old) =
            unsafe { (CallersAllocator::new(strm.allocator), strm.take_coder()) };
        (strm.total_in, strm.total_out) = (0, 0);
        let (coder, ran_short) = reserve::watching(|| with_pool(|| make(old)));
        require(!ran_short, lzma_ret::MemError)?;
        strm.internal = allocator.place(Session::new(coder?))?.as_ptr();
        Ok(())
    })
}

/// Runs a new coder over whole buffers, and returns the bytes that it read and wrote.
pub(crate) fn run_once(
    coder: &mut dyn StreamCoder,
    input: &[u8],
    output: &mut [u8],
    allocator: CallersAllocator,
) -> Result<(usize, usize)> {
    let (room, action) = (output.len(), Action::Finish);
    let mut call = Call {
        input,
        output,
        action,
        allocator,
    };
    match coder.code(&mut call)? {
        CallOutcome::Done => Ok((input.len() - call.input.len(), room - call.output.len())),
        CallOutcome::NeedsRoom => Err(lzma_ret::BufError),
        _ => Err(lzma_ret::DataError),
    }
}

fn action_of(number: c_uint) -> Option<Action> {
    let actions = [
        Action::Run,
        Action::Flush,
        Action::FullFlush,
        Action::Finish,
        Action::EndBlock,
    ];
    actions.get(number as usize).copied()
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_code(strm: Option<&mut lzma_stream>, action: c_uint) -> lzma_ret {
    guard(|| {
        let (strm, action) = (given(strm)?, given(action_of(action))?);
        // SAFETY: the stream's fields describe the caller's buffers and allocator.
        let mut call = unsafe {
            Call {
                input: readable(strm.next_in, 0, strm.avail_in)?,
                output: writable(strm.next_out, 0, strm.avail_out)?,
                action,
                allocator: CallersAllocator::new(strm.allocator),
            }
        };
        require(given(strm.coder())?.supports(action), lzma_ret::ProgError)?;
        require(!strm.uses_reserved_fields(), lzma_ret::OptionsError)?;
        let session = strm.session_mut()?;
        let (offered, room) = (call.input.len(), call.output.len());
        let (mut outcome, ran_short) = reserve::watching(|| with_pool(|| session.code(&mut call)));
        if ran_short && outcome.is_ok_and(|outcome| outcome != CallOutcome::Done) {
            session.fail();
            outcome = Err(lzma_ret::MemError);
        }
        let (read, written) = (offered - call.input.len(), room - call.output.len());
        strm.next_in = strm.next_in.wrapping_add(read);
        strm.avail_in -= read;
        strm.total_in = strm.total_in.wrapping_add(read as u64);
        strm.next_out = strm.next_out.wrapping_add(written);
        strm.avail_out -= written;
        strm.total_out = strm.total_out.wrapping_add(written as u64);
        match outcome? {
            CallOutcome::Done => Err(lzma_ret::StreamEnd),
            CallOutcome::SeekTo(position) => {
                strm.seek_pos = position;
                Err(lzma_ret::SeekNeeded)
            }
            CallOutcome::NeedsInput | CallOutcome::NeedsRoom | CallOutcome::TimedOut => Ok(()),
        }
    })
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_end(strm: Option<&mut lzma_stream>) {
    // SAFETY: the stream's allocator is valid.
    guard_or((), || {
        with_pool(|| drop(strm.and_then(|strm| unsafe { strm.take_coder() })))
    });
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub unsafe extern "C" fn lzma_get_progress(
    strm: &lzma_stream,
    progress_in: *mut u64,
    progress_out: *mut u64,
) {
    let of_threads = strm
        .coder()
        .and_then(|coder| coder.progress(strm.total_out));
    let progress = of_threads.unwrap_or((strm.total_in, strm.total_out));
    // SAFETY: the caller gives two places to write.
    unsafe { (*progress_in, *progress_out) = progress };
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_memusage(strm: Option<&lzma_stream>) -> u64 {
    strm.and_then(|strm| strm.coder()?.memory())
        .map_or(0, |memory| memory.usage)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_memlimit_get(strm: Option<&lzma_stream>) -> u64 {
    strm.and_then(|strm| strm.coder()?.memory())
        .map_or(0, |memory| memory.limit)
}

#[cfg_attr(feature = "export", unsafe(no_mangle))]
pub extern "C" fn lzma_memlimit_set(strm: Option<&mut lzma_stream>, memlimit: u64) -> lzma_ret {
    guard(|| {
        let coder = given(strm)?.coder_mut()?;
        require(
            memlimit >= given(coder.memory())?.usage,
            lzma_ret::MemlimitError,
        )?;
        coder.set_memory_limit(memlimit);
        Ok(())
    })
}
