//! Between the bytes of a file and its text.

/// What Windows-1252 has at the bytes 0x80 to 0x9f. Every other byte is the code point of its own number.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}', '\u{90}',
    '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// A byte that is not UTF-8 is read as Windows-1252, which covers Latin-1.
    Utf8,
    Utf16Little,
    Utf16Big,
}

fn legacy_character(byte: u8) -> char {
    WINDOWS_1252.get(usize::from(byte.wrapping_sub(0x80))).copied().unwrap_or(char::from(byte))
}

impl Encoding {
    /// The encoding of a file, and the length of its byte-order mark.
    pub fn of(bytes: &[u8]) -> (Encoding, usize) {
        let head = &bytes[..bytes.len().min(64)];
        let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
        let is_wide =
            |parity: usize| head.len() >= 4 && zeros(parity) * 4 > head.len() && zeros(1 - parity) == 0;
        match bytes {
            [0xef, 0xbb, 0xbf, ..] => (Encoding::Utf8, 3),
            [0xff, 0xfe, ..] => (Encoding::Utf16Little, 2),
            [0xfe, 0xff, ..] => (Encoding::Utf16Big, 2),
            _ if is_wide(1) => (Encoding::Utf16Little, 0),
            _ if is_wide(0) => (Encoding::Utf16Big, 0),
            _ => (Encoding::Utf8, 0),
        }
    }

    /// Each character, with the number of bytes that it takes.
    pub fn characters(self, bytes: &[u8]) -> Box<dyn Iterator<Item = (char, usize)> + '_> {
        let unit = match self {
            Encoding::Utf16Little => u16::from_le_bytes,
            Encoding::Utf16Big => u16::from_be_bytes,
            Encoding::Utf8 => {
                return Box::new(bytes.utf8_chunks().flat_map(|chunk| {
                    let legacy = chunk.invalid().iter().map(|byte| (legacy_character(*byte), 1));
                    chunk.valid().chars().map(|c| (c, c.len_utf8())).chain(legacy)
                }));
            }
        };
        let (pairs, odd) = bytes.as_chunks();
        let whole = char::decode_utf16(pairs.iter().copied().map(unit))
            .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
            .map(|c| (c, 2 * c.len_utf16()));
        Box::new(whole.chain(odd.iter().map(|_| (char::REPLACEMENT_CHARACTER, 1))))
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Encoding::Utf8 => text.into(),
            Encoding::Utf16Little => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Big => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
}
