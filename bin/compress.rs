lzbox::program!();
