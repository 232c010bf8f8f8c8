//! Telling work on other threads that nobody wants its result any more.

use crate::error::{Error, Result};
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A flag that its clones share. Work looks at it every few milliseconds. The default one is never raised.
#[derive(Clone, Default)]
pub(crate) struct Cancellation(Option<Arc<AtomicBool>>);

impl Cancellation {
    pub(crate) fn new() -> Self {
        Self(Some(Arc::default()))
    }

    pub(crate) fn cancel(&self) {
        self.0.iter().for_each(|flag| flag.store(true, Relaxed));
    }

    /// Lowers the flag again, once all the work that it was meant for has ended.
    pub(crate) fn reset(&self) {
        self.0.iter().for_each(|flag| flag.store(false, Relaxed));
    }

    #[inline(always)]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.0.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }

    /// Fails once the work is cancelled.
    pub(crate) fn check(&self) -> Result<()> {
        match self.is_cancelled() {
            true => Err(Error::Io(ErrorKind::Interrupted.into())),
            false => Ok(()),
        }
    }
}
