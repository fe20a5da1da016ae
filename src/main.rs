//! The `sparkpipe` binary.

fn main() -> std::process::ExitCode {
    sparkpipe::main()
}
