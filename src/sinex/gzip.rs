//! gzip as it is delivered, and gzip written on all cores.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read, Write};
use std::sync::{Mutex, PoisonError};

use flate2::bufread::GzDecoder;
use flate2::write::ZlibEncoder;
use flate2::{Compress, Compression, Crc};
use rayon::prelude::*;

/// Reads every member, and the zero padding that tapes and some uploaders leave behind them.
/// flate2's two decoders each do only one of these.
pub struct Decoder<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Decoder<R> {
    pub fn new(input: R) -> Self {
        Self(Some(GzDecoder::new(input)))
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut member) = self.0.take() {
            let count = member.read(buffer).map_err(explain)?;
            if count > 0 || buffer.is_empty() {
                self.0 = Some(member);
                return Ok(count);
            }
            let mut input = member.into_inner();
            if skip_zeros(&mut input)? {
                self.0 = Some(GzDecoder::new(input));
            }
        }
        Ok(0)
    }
}

fn explain(error: io::Error) -> io::Error {
    let cause = match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            "end early; the file was probably cut short in transfer".into()
        }
        _ => format!("are damaged ({error})"),
    };
    io::Error::new(error.kind(), format!("the gzip data {cause}"))
}

/// Whether anything follows the zeros.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let rest = input.fill_buf()?;
        match rest.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!rest.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}

/// Writes one gzip member, so that readers which stop after the first get everything. Its pieces
/// are deflated apart and end on byte boundaries, so the bytes do not depend on the thread count.
pub struct GzipWriter<W> {
    output: W,
    crc: Crc,
}

impl<W: Write + Send> GzipWriter<W> {
    /// On the digits of a matrix, level 1 is half as large again, and level 6 three times as slow.
    const LEVEL: u32 = 2;
    /// Digits match far back only by chance, and such a match costs more bits than it saves.
    const WINDOW_BITS: u8 = 10;

    pub fn new(mut output: W) -> io::Result<Self> {
        // Deflate, no name, no time, unknown system.
        output.write_all(&[0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff])?;
        Ok(Self {
            output,
            crc: Crc::new(),
        })
    }

    /// Appends the text of each piece, in order.
    pub fn pieces<P: Sync>(
        &mut self,
        pieces: &[P],
        text: impl Fn(&P) -> Vec<u8> + Sync,
    ) -> io::Result<()> {
        let queue = Mutex::new(Queue {
            writer: self,
            next: 0,
            early: BTreeMap::new(),
        });
        // The threads take the pieces in order, so only a few are ever held.
        let numbered = pieces.iter().enumerate().par_bridge();
        numbered.try_for_each(|(number, piece)| {
            let deflated = Self::deflate(&text(piece))?;
            let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
            queue.add(number, deflated)
        })
    }

    fn deflate(text: &[u8]) -> io::Result<Deflated> {
        let bytes = Vec::with_capacity(text.len() / 2);
        let headless =
            Compress::new_with_window_bits(Compression::new(Self::LEVEL), false, Self::WINDOW_BITS);
        let mut encoder = ZlibEncoder::new_with_compress(bytes, headless);
        encoder.write_all(text)?;
        encoder.flush()?;
        let mut crc = Crc::new();
        crc.update(text);
        // Taking the bytes now leaves out the final block that the encoder adds when dropped.
        let bytes = std::mem::take(encoder.get_mut());
        Ok(Deflated { bytes, crc })
    }

    pub fn finish(mut self) -> io::Result<W> {
        const EMPTY_FINAL_BLOCK: [u8; 2] = [3, 0];
        self.output.write_all(&EMPTY_FINAL_BLOCK)?;
        self.output.write_all(&self.crc.sum().to_le_bytes())?;
        self.output.write_all(&self.crc.amount().to_le_bytes())?;
        Ok(self.output)
    }
}

struct Deflated {
    bytes: Vec<u8>,
    /// Of the text.
    crc: Crc,
}

/// Writes numbered pieces in their order, whichever is ready first.
struct Queue<'a, W> {
    writer: &'a mut GzipWriter<W>,
    next: usize,
    early: BTreeMap<usize, Deflated>,
}

impl<W: Write> Queue<'_, W> {
    fn add(&mut self, number: usize, piece: Deflated) -> io::Result<()> {
        self.early.insert(number, piece);
        while let Some(piece) = self.early.remove(&self.next) {
            self.writer.output.write_all(&piece.bytes)?;
            self.writer.crc.combine(&piece.crc);
            self.next += 1;
        }
        Ok(())
    }
}
