//! The loop that runs an encoder into a writer.

use crate::error::{Error, Result};
use crate::format::coder::Action;
use crate::format::encode::backlog::{Backlog, WORTH_A_WRITE};
use crate::format::encode::stream_encoder::{EncodeStatus, StreamEncoder};
use std::io::{self, ErrorKind, Write};

pub(super) const ALREADY_FINISHED: Error = Error::InvalidOptions("The stream is finished");

/// Writes `bytes` until none are left or the writer fails, and leaves the rest in them.
pub(super) fn write_out(writer: &mut impl Write, bytes: &mut &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match writer.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(len) => *bytes = &bytes[len..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn would_block(error: &Error) -> bool {
    matches!(error, Error::Io(error) if error.kind() == ErrorKind::WouldBlock)
}

/// The caller's writer. Large pieces go straight to it, and what it refuses for now is kept.
struct Outlet<W> {
    writer: W,
    backlog: Backlog,
    is_blocked: bool,
}

impl<W: Write> Outlet<W> {
    fn put(&mut self, mut bytes: &[u8]) -> Result<()> {
        if !self.is_blocked && self.backlog.bytes().len() + bytes.len() > WORTH_A_WRITE {
            let written = self.drain().and_then(|()| match bytes.len() {
                ..=WORTH_A_WRITE => Ok(()),
                _ => write_out(&mut self.writer, &mut bytes).map_err(Error::Io),
            });
            match written {
                Err(error) if would_block(&error) => self.is_blocked = true,
                written => written?,
            }
        }
        self.backlog.push(bytes)
    }

    fn drain(&mut self) -> Result<()> {
        let mut rest = self.backlog.bytes();
        let written = write_out(&mut self.writer, &mut rest);
        self.backlog
            .consume(self.backlog.bytes().len() - rest.len());
        self.is_blocked = written.is_err();
        written.map_err(Error::Io)
    }
}

/// An encoder and its writer. After `WouldBlock` any call can be tried again. Every other failure is final, so that a
/// stream with a gap is never finished as if whole.
pub(super) struct Writing<S, W> {
    pub(super) stream: S,
    outlet: Outlet<W>,
    has_failed: bool,
}

impl<S: StreamEncoder, W: Write> Writing<S, W> {
    pub(super) fn new(stream: S, writer: W) -> Self {
        let outlet = Outlet {
            writer,
            backlog: Backlog::default(),
            is_blocked: false,
        };
        Self {
            stream,
            outlet,
            has_failed: false,
        }
    }

    pub(super) fn writer(&self) -> &W {
        &self.outlet.writer
    }

    pub(super) fn writer_mut(&mut self) -> &mut W {
        &mut self.outlet.writer
    }

    pub(super) fn into_writer(self) -> W {
        self.outlet.writer
    }

    fn guard<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.has_failed {
            return Err(Error::Io(io::Error::other("The encoder failed earlier")));
        }
        // Set first, so that a panic in the writer counts too.
        self.has_failed = true;
        let result = work(self);
        self.has_failed = result.as_ref().is_err_and(|error| !would_block(error));
        result
    }

    fn advance(&mut self, input: &mut &[u8], action: Action) -> Result<EncodeStatus> {
        let out = &mut |bytes: &[u8]| self.outlet.put(bytes);
        match self.stream.advance(input, action, out)? {
            EncodeStatus::Finished if !input.is_empty() => Err(ALREADY_FINISHED),
            outcome => Ok(outcome),
        }
    }

    /// Goes on until `input` is used up and `action` is complete, or the writer would block.
    pub(super) fn run(&mut self, input: &mut &[u8], action: Action) -> Result<()> {
        self.guard(|this| {
            loop {
                if this.outlet.is_blocked {
                    this.outlet.drain()?;
                }
                if this.advance(input, action)? != EncodeStatus::Going {
                    return Ok(());
                }
            }
        })
    }

    pub(super) fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let mut rest = data;
        match self.run(&mut rest, Action::Run) {
            Err(error) if !would_block(&error) || rest.len() == data.len() => Err(error.into()),
            _ => Ok(data.len() - rest.len()),
        }
    }

    /// Takes all of `data`, which cannot be offered again, even if the writer would block.
    pub(super) fn write_regardless(&mut self, mut data: &[u8]) -> Result<()> {
        self.guard(|this| {
            while this.advance(&mut data, Action::Run)? == EncodeStatus::Going {}
            Ok(())
        })
    }

    /// Completes `action`, passes on all output, and flushes the writer.
    pub(super) fn complete(&mut self, action: Action) -> Result<()> {
        self.run(&mut &[][..], action)?;
        self.guard(|this| {
            this.outlet.drain()?;
            this.outlet.writer.flush().map_err(Error::Io)
        })
    }
}

/// Gives a public `Encoder<W>` with a field `writing` the methods that all of them have.
macro_rules! encoder_methods {
    () => {
        impl<W: std::io::Write> Encoder<W> {
            /// Ends the stream, flushes the writer and returns it. Without this call the stream is cut off.
            ///
            /// # Errors
            /// If the writer fails or memory runs out, now or earlier.
            pub fn finish(mut self) -> $crate::error::Result<W> {
                self.try_finish()?;
                Ok(self.writing.into_writer())
            }

            /// Like [`finish`](Self::finish), but keeps the writer, so that it can be called again after
            /// [`WouldBlock`](std::io::ErrorKind::WouldBlock).
            ///
            /// # Errors
            /// As `finish`.
            pub fn try_finish(&mut self) -> $crate::error::Result<()> {
                self.writing.complete($crate::format::coder::Action::Finish)
            }

            /// Makes a drop end the stream.
            pub fn auto_finish(self) -> $crate::io::auto_finish::AutoFinish<Self> {
                $crate::io::auto_finish::AutoFinish::new(self, Self::try_finish)
            }

            /// A live view of how far the encoder has come.
            pub fn progress(&self) -> $crate::format::encode::progress::Progress {
                $crate::format::encode::stream_encoder::StreamEncoder::progress(
                    &self.writing.stream,
                )
                .clone()
            }

            /// The writer.
            pub fn get_ref(&self) -> &W {
                self.writing.writer()
            }

            /// The writer. Writing to it damages the stream.
            pub fn get_mut(&mut self) -> &mut W {
                self.writing.writer_mut()
            }
        }

        impl<W: std::io::Write> std::io::Write for Encoder<W> {
            fn write(&mut self, data: &[u8]) -> std::io::Result<usize> {
                self.writing.write(data)
            }

            fn flush(&mut self) -> std::io::Result<()> {
                Ok(self
                    .writing
                    .complete($crate::format::coder::Action::Flush)?)
            }
        }

        impl<W> std::fmt::Debug for Encoder<W> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (f.debug_struct("Encoder")
                    .field("stream", &self.writing.stream))
                .finish_non_exhaustive()
            }
        }
    };
}

pub(super) use encoder_methods;
