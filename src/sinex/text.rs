//! The one place where a file's bytes become lines: compression, encoding and line ends are told
//! from the content, never from the name.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use sha2::{Digest, Sha256};

use super::{Cause, Error, Fault, Limits, gzip, lzw};

const BUFFER_BYTES: usize = 1 << 17;
const CTRL_Z: u8 = 0x1a;

type Bytes<'a> = Box<dyn Read + 'a>;

/// The first bytes of a stream, and the whole stream.
fn peek(mut input: Bytes<'_>) -> io::Result<(Vec<u8>, Bytes<'_>)> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

fn decompress(mut input: Bytes<'_>) -> Result<Bytes<'_>, Cause> {
    // A server that compresses in transit can wrap a compressed file once more.
    for _ in 0..2 {
        let (head, whole) = peek(input)?;
        let buffered = |whole| BufReader::with_capacity(BUFFER_BYTES / 2, whole);
        input = match head[..] {
            [0x1f, 0x8b, ..] => Box::new(gzip::Decoder::new(buffered(whole))),
            [0x1f, 0x9d, ..] => Box::new(lzw::Decoder::new(buffered(whole))?),
            [b'P', b'K', 3, 4] => return Err(Cause::Archive("zip")),
            [b'B', b'Z', b'h', b'1'..=b'9'] => return Err(Cause::Archive("bzip2")),
            [0xfd, b'7', b'z', b'X'] => return Err(Cause::Archive("xz")),
            [0x28, 0xb5, 0x2f, 0xfd] => return Err(Cause::Archive("zstd")),
            _ => return Ok(whole),
        };
    }
    Ok(input)
}

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. All else passes unchanged.
fn transcode(input: Bytes<'_>) -> io::Result<Bytes<'_>> {
    let (head, whole) = peek(input)?;
    let missing_mark: &[u8] = match head[..] {
        [1..=127, 0, 1..=127, 0] => &[0xff, 0xfe],
        [0, 1..=127, 0, 1..=127] => &[0xfe, 0xff],
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0xef, 0xbb, 0xbf, ..] => &[],
        _ => return Ok(whole),
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(
        builder
            .utf8_passthru(true)
            .strip_bom(true)
            .build(missing_mark.chain(whole)),
    ))
}

/// UTF-8 where the bytes allow it, else Latin-1.
pub(super) fn decode_line(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

/// A small text file as an editor on any system may have saved it.
pub fn decode_text(bytes: &[u8]) -> String {
    let mut plain = Vec::new();
    let decoded = transcode(Box::new(bytes)).and_then(|mut input| input.read_to_end(&mut plain));
    let bytes = if decoded.is_ok() { &plain } else { bytes };
    let text = decode_line(bytes.strip_suffix(&[CTRL_Z]).unwrap_or(bytes));
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The SHA-256 of a file's decompressed text, in hexadecimal.
pub fn content_hash(path: &Path, limits: &Limits) -> Result<String, Error> {
    hash(Text::open(path, limits)?).map_err(|fault| fault.in_file(path))
}

/// The same of a file in memory, however long its text is.
pub fn hash_of_text(bytes: &[u8]) -> Result<String, Fault> {
    let unlimited = Limits {
        max_text_bytes: u64::MAX,
        ..Limits::default()
    };
    hash(Text::new(bytes, &unlimited)?)
}

fn hash(text: Text<'_>) -> Result<String, Fault> {
    let mut text = text.hashed();
    while text.fill()? {
        text.start = text.end;
    }
    Ok(text.sha256().unwrap_or_default())
}

/// A file's lines, within the limits, in bounded memory.
pub struct Text<'a> {
    input: Bytes<'a>,
    pub(super) limits: Limits,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    bytes: u64,
    line: u64,
    after_cr: bool,
    cut: bool,
    hash: Option<Sha256>,
}

impl<'a> Text<'a> {
    pub fn open(path: &Path, limits: &Limits) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| Fault::from(Cause::from(error)));
        file.and_then(|file| Self::new(file, limits))
            .map_err(|fault| fault.in_file(path))
    }

    pub fn new(input: impl Read + 'a, limits: &Limits) -> Result<Self, Fault> {
        Ok(Self {
            input: transcode(decompress(Box::new(input))?).map_err(Cause::from)?,
            limits: *limits,
            buffer: vec![0; BUFFER_BYTES],
            start: 0,
            end: 0,
            bytes: 0,
            line: 0,
            after_cr: false,
            cut: false,
            hash: None,
        })
    }

    /// Hashes the text as it is read. Call it before the first line.
    pub fn hashed(mut self) -> Self {
        self.hash = Some(Sha256::new());
        self
    }

    /// Of all that has been read, if [`Self::hashed`] was called.
    pub fn sha256(&self) -> Option<String> {
        self.hash.clone().map(|hash| hex::encode(hash.finalize()))
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether the line last returned ran into the end of the file.
    pub(super) fn line_was_cut(&self) -> bool {
        self.cut
    }

    /// Whether a SINEX header comes next, or a list of breaks that has none. Fails on what cannot be any of our formats.
    pub fn starts_as_sinex(&mut self) -> Result<bool, Fault> {
        while self.end - self.start < 1024 && self.fill()? {}
        let head = self.buffer[self.start..self.end].trim_ascii_start();
        match head {
            [] | [CTRL_Z] if self.end - self.start < 1024 => Err(Cause::Empty.into()),
            [b'<', ..] => Err(Cause::Html.into()),
            _ => {
                let mut lines = head.split(|c| b"\r\n".contains(c)).map(<[u8]>::trim_ascii);
                let first = lines.find(|line| !matches!(line, [] | [b'*', ..]));
                let first = first.unwrap_or_default().to_ascii_uppercase();
                Ok(first.starts_with(b"%=SNX") || first.starts_with(b"+SOLUTION/DISCONTINUITY"))
            }
        }
    }

    /// The next line as text, without its line end and trailing blanks.
    pub fn next_text(&mut self) -> Result<Option<Cow<'_, str>>, Fault> {
        Ok(self.next_line()?.map(decode_line))
    }

    pub(super) fn next_line(&mut self) -> Result<Option<&[u8]>, Fault> {
        let (length, line_end) = loop {
            if self.after_cr && self.start < self.end {
                self.start += usize::from(self.buffer[self.start] == b'\n');
                self.after_cr = false;
            }
            let rest = &self.buffer[self.start..self.end];
            let found = memchr::memchr2(b'\n', b'\r', rest);
            let length = found.unwrap_or(rest.len());
            if length > self.limits.max_line_bytes {
                let (limit, setting) = (self.limits.max_line_bytes as u64, "max-line-bytes");
                return Err(Cause::Limit {
                    what: "the line's length",
                    limit,
                    setting,
                }
                .at(self.line + 1));
            }
            if found.is_some() {
                self.after_cr = rest[length] == b'\r';
                break (length, 1);
            }
            if !self.fill().map_err(|cause| cause.at(self.line + 1))? {
                if length == 0 {
                    return Ok(None);
                }
                self.cut = true;
                break (length, 0);
            }
        };
        let line = &self.buffer[self.start..self.start + length];
        self.start += length + line_end;
        self.line += 1;
        let blanks = line
            .iter()
            .rev()
            .take_while(|c| matches!(c, b' ' | b'\t' | 0 | &&CTRL_Z))
            .count();
        Ok(Some(&line[..length - blanks]))
    }

    /// Whether there was more to read.
    fn fill(&mut self) -> Result<bool, Cause> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end == self.buffer.len() {
            self.buffer.resize(2 * self.end, 0);
        }
        let count = self.input.read(&mut self.buffer[self.end..])?;
        if let Some(hash) = &mut self.hash {
            hash.update(&self.buffer[self.end..self.end + count]);
        }
        self.end += count;
        self.bytes += count as u64;
        if self.bytes > self.limits.max_text_bytes {
            let (limit, setting) = (self.limits.max_text_bytes, "max-text-bytes");
            return Err(Cause::Limit {
                what: "the decompressed size",
                limit,
                setting,
            });
        }
        Ok(count > 0)
    }
}
