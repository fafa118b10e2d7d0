#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    epncomb_fuzz::series(bytes);
});
