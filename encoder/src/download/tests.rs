use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;
use sha2::{Digest, Sha256};

use super::*;
use crate::whisper::tests::{random_weights, tensors};

/// Stands for the decoder, which lies between the two parts.
const UNWANTED: usize = 1000;

/// A file in the published layout, whose tensors all share their bytes, and its pin.
fn published() -> (Vec<u8>, Pin) {
    let entry = |(name, length): (String, usize)| {
        let offsets = json!({"data_offsets": [UNWANTED, UNWANTED + 4 * length]});
        (format!("model.encoder.{name}"), offsets)
    };
    let json = serde_json::Value::from_iter(tensors().into_iter().map(entry)).to_string();
    let header = [&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat();
    let body: Vec<_> = random_weights().into_iter().flat_map(f32::to_le_bytes).collect();
    let hash = Sha256::new().chain_update(&header).chain_update(&body).finalize();
    let file = [&header[..], &[0; UNWANTED], &body].concat();
    let parts = [0..header.len() as u64, (file.len() - body.len()) as u64..file.len() as u64];
    (file, Pin { parts, sha256: hash.iter().map(|byte| format!("{byte:02x}")).collect() })
}

#[derive(Clone, Copy, PartialEq)]
enum Hub {
    Sound,
    KnowsNoRanges,
    Cuts,
    Alters,
    Refuses,
}

/// A download from a hub on loopback, which answers two requests at most.
fn download_from(hub: Hub) -> Download {
    let ((mut file, pin), listener) = (published(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/model.safetensors", listener.local_addr().unwrap());
    *file.last_mut().unwrap() ^= u8::from(hub == Hub::Alters);
    std::thread::spawn(move || {
        for mut socket in listener.incoming().take(2).flatten() {
            let lines = BufReader::new(&socket).lines().map_while(Result::ok);
            let head: String =
                lines.take_while(|line| !line.is_empty()).map(|it| it + "\n").collect();
            let range = head.split("bytes=").nth(1).unwrap().lines().next().unwrap();
            let (first, last) = range.split_once('-').unwrap();
            let (status, body) = match hub {
                Hub::Refuses => (404, &[][..]),
                Hub::KnowsNoRanges => (200, &file[..]),
                _ => (206, &file[first.parse().unwrap()..=last.parse().unwrap()]),
            };
            let length = body.len();
            let head =
                format!("HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {length}");
            let sent = &body[..if hub == Hub::Cuts { length.min(1 << 20) } else { length }];
            let _ = socket.write_all(&[head.as_bytes(), b"\r\n\r\n", sent].concat());
        }
    });
    Download { url, pin }
}

#[test]
fn a_download_is_kept_and_a_damaged_copy_is_replaced() {
    let place = tempfile::tempdir().unwrap();
    let (folder, mut last) = (Folder::new(place.path()), (0, 1));
    let fetched = download_from(Hub::Sound).open(&folder, &mut |done, all| last = (done, all));
    let bytes = fetched.unwrap().to_bytes();
    assert_eq!(last.0, last.1);
    assert!(download_from(Hub::Refuses).open(&folder, &mut |_, _| ()).unwrap().to_bytes() == bytes);

    fs::write(place.path().join("whisper-base.encoder"), &bytes[..5000]).unwrap();
    assert!(matches!(folder.open(), Err(EncoderError::Damaged { .. })));
    download_from(Hub::KnowsNoRanges).open(&folder, &mut |_, _| ()).unwrap();
    assert!(folder.open().unwrap().to_bytes() == bytes);
}

#[test]
fn a_failed_download_says_why_and_leaves_nothing() {
    for (hub, cause) in
        [(Hub::Cuts, "cannot download"), (Hub::Alters, "SHA-256"), (Hub::Refuses, "404")]
    {
        let place = tempfile::tempdir().unwrap();
        let error =
            download_from(hub).open(&Folder::new(place.path()), &mut |_, _| ()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(fs::read_dir(place.path()).unwrap().count(), 0);
    }
}

#[test]
fn the_published_file_serves_a_machine_with_no_network() {
    let ((file, pin), place) = (published(), tempfile::tempdir().unwrap());
    let (folder, path) = (Folder::new(place.path()), place.path().join("model.safetensors"));
    fs::write(&path, &file[..file.len() - 1]).unwrap();
    assert!(matches!(folder.open_pinned(&pin), Err(EncoderError::OtherWeights(_))));
    fs::write(&path, &file).unwrap();
    folder.open_pinned(&pin).unwrap();
    fs::remove_file(path).unwrap();
    folder.open().expect("the 8-bit form was kept");
}
