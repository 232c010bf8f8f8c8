//! What makes an executable of the commands. A program that only links the library gets none of it.

pub use crate::sys::process::{Allocator, prepare};

/// Defines `main`, the allocator and the start-up hook of an executable.
#[doc(hidden)]
#[macro_export]
macro_rules! program {
    () => {
        #[global_allocator]
        static ALLOCATOR: $crate::cli::program::Allocator = $crate::cli::program::Allocator;

        // SAFETY: the loader calls each function in this section once, before `main`.
        #[used]
        #[cfg_attr(
            target_vendor = "apple",
            unsafe(link_section = "__DATA,__mod_init_func")
        )]
        #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
        static PREPARE: extern "C" fn() = $crate::cli::program::prepare;

        fn main() -> std::process::ExitCode {
            $crate::cli::main()
        }
    };
}
