//! The `nephos` command.

fn main() -> std::process::ExitCode {
    nephos::main()
}
