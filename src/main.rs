fn main() -> std::process::ExitCode {
    epncomb::main()
}
