//! The `bitwell` command.

fn main() -> std::process::ExitCode {
    bitwell::cli::main()
}
