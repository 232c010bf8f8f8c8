fn main() -> std::process::ExitCode {
    lzbox::cli::main()
}
