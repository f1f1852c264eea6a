//! The `nephos` command.

#[global_allocator]
static ALLOCATOR: nephos::MeteredAllocator = nephos::MeteredAllocator;

fn main() -> std::process::ExitCode {
    nephos::main()
}
