//! Lists of recordings.

#![no_main]

use hearken_grammar::{Column, Table, decode_text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(table) = decode_text(bytes).ok().and_then(|text| Table::parse(&text).ok()) {
        assert!(table.rows().all(|row| row.get(Column::Text).is_some() == table.has(Column::Text)));
    }
});
