//! The `asmc` command.

fn main() -> std::process::ExitCode {
    asmc::main()
}
