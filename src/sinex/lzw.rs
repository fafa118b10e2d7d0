//! A streaming decoder for Unix `compress` (`.Z`). The crates that read this format decode a whole
//! file before they return a byte, so they cannot stop at a limit.
//!
//! The format has no checksum and no end mark: damage shows only in the text that comes out.

use std::io::{self, BufRead, ErrorKind, Read};

const FIRST_WIDTH: u32 = 9;
const CLEAR: usize = 256;

/// A string of the table: an earlier one and one more byte.
#[derive(Clone, Copy)]
struct Entry {
    prefix: u16,
    length: u16,
    first: u8,
    last: u8,
}

pub struct Decoder<R> {
    input: R,
    max_width: u32,
    /// Entries of the empty table: the bytes, and in block mode the clear code.
    base: usize,
    table: Vec<Entry>,
    width: u32,
    previous: Option<usize>,
    output: Vec<u8>,
    delivered: usize,
}

fn damaged(what: &str) -> io::Error {
    io::Error::new(
        ErrorKind::InvalidData,
        format!("the .Z data are damaged: {what}"),
    )
}

impl<R: BufRead> Decoder<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut header = [0; 3];
        input
            .read_exact(&mut header)
            .map_err(|_| damaged("the header is cut short"))?;
        let max_width = u32::from(header[2] & 0x1f);
        if !(FIRST_WIDTH..=16).contains(&max_width) {
            return Err(damaged("the code width is not 9 to 16 bits"));
        }
        let base = if header[2] & 0x80 == 0 {
            CLEAR
        } else {
            CLEAR + 1
        };
        let table = (0..base)
            .map(|byte| Entry {
                prefix: 0,
                length: 1,
                first: byte as u8,
                last: byte as u8,
            })
            .collect();
        let (width, previous, output) = (FIRST_WIDTH, None, Vec::new());
        Ok(Self {
            input,
            max_width,
            base,
            table,
            width,
            previous,
            output,
            delivered: 0,
        })
    }

    /// Codes come in groups of eight. When the width changes, the rest of the group is padding.
    fn decode_group(&mut self) -> io::Result<bool> {
        let (mut bytes, width, mut filled) = ([0; 16], self.width as usize, 0);
        while filled < width {
            match self.input.read(&mut bytes[filled..width])? {
                0 => break,
                count => filled += count,
            }
        }
        let mut bits = u128::from_le_bytes(bytes);
        for _ in 0..filled * 8 / width {
            let code = bits as usize & ((1 << width) - 1);
            bits >>= width;
            if code == CLEAR && self.base > CLEAR {
                self.table.truncate(self.base);
                (self.width, self.previous) = (FIRST_WIDTH, None);
                break;
            }
            self.decode(code)?;
            if self.table.len() >> width != 0 && self.width < self.max_width {
                self.width += 1;
                break;
            }
        }
        Ok(filled > 0)
    }

    fn decode(&mut self, code: usize) -> io::Result<()> {
        if let Some(previous) = self
            .previous
            .filter(|_| self.table.len() >> self.max_width == 0)
        {
            let before = self.table[previous];
            // A code may name the very entry that it completes.
            let last = self.table.get(code).unwrap_or(&before).first;
            let (prefix, length) = (previous as u16, before.length + 1);
            self.table.push(Entry {
                prefix,
                length,
                first: before.first,
                last,
            });
        }
        let mut entry = *self
            .table
            .get(code)
            .ok_or_else(|| damaged("a code is out of range"))?;
        let start = self.output.len();
        self.output.resize(start + usize::from(entry.length), 0);
        for byte in self.output[start..].iter_mut().rev() {
            *byte = entry.last;
            entry = self.table[usize::from(entry.prefix)];
        }
        self.previous = Some(code);
        Ok(())
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.delivered == self.output.len() {
            self.output.clear();
            self.delivered = 0;
            while self.output.len() < 1 << 15 && self.decode_group()? {}
        }
        let count = (&self.output[self.delivered..]).read(buffer)?;
        self.delivered += count;
        Ok(count)
    }
}
