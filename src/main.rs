//! The `nephos` command.

#[global_allocator]
static ALLOCATOR: nephos::policy::MeteredAllocator = nephos::policy::MeteredAllocator;

fn main() -> std::process::ExitCode {
    nephos::main()
}
