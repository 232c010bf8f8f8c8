#![no_main]
lzbox::program!();
