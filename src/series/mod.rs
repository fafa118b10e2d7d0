//! One station's positions in; velocity, jumps and noise out. No files, clock or network.
