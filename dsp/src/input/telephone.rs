//! The telephone codecs whose samples depend on those before: GSM 06.10 and G.722.

use audio_codec::g722::G722Decoder;
use oxideav_gsm::{DecoderState, GSM_BYTE_FRAME_LEN, MSGSM_BLOCK_LEN, UnpackedFrame};

use super::AudioError;
use super::sample::FULL_SCALE_16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    Gsm,
    /// Microsoft's packing of two GSM frames.
    Wav49,
    G722,
}

impl Codec {
    pub fn block_bytes(self) -> usize {
        match self {
            Self::Gsm => GSM_BYTE_FRAME_LEN,
            Self::Wav49 => MSGSM_BLOCK_LEN,
            Self::G722 => 1,
        }
    }
}

pub(super) struct Decoder {
    pub codec: Codec,
    gsm: DecoderState,
    g722: G722Decoder,
}

impl Decoder {
    pub fn new(codec: Codec, channels: usize) -> Result<Self, AudioError> {
        if channels != 1 {
            let problem = format!("GSM and G.722 have one channel, not {channels}");
            return Err(AudioError::Unsupported(problem));
        }
        Ok(Self { codec, gsm: DecoderState::new(), g722: G722Decoder::new() })
    }

    /// Appends the samples of whole blocks.
    pub fn decode(&mut self, bytes: &[u8], out: &mut Vec<f32>) -> Result<(), AudioError> {
        let malformed = |_| AudioError::Malformed("a GSM frame lacks its signature".into());
        for block in bytes.chunks_exact(self.codec.block_bytes()) {
            match self.codec {
                Codec::Gsm => {
                    self.frame(&UnpackedFrame::from_gsm_byte_frame(block).map_err(malformed)?, out);
                }
                Codec::Wav49 => {
                    let pair = UnpackedFrame::pair_from_msgsm_block(block).map_err(malformed)?;
                    self.frame(&pair.0, out);
                    self.frame(&pair.1, out);
                }
                Codec::G722 => {
                    let mut pair = [0; 2];
                    let decoded = self.g722.decode_frame_into(block, &mut pair);
                    decoded.map_err(|error| AudioError::Malformed(error.to_string()))?;
                    out.extend(pair.map(|sample| f32::from(sample) / FULL_SCALE_16));
                }
            }
        }
        Ok(())
    }

    fn frame(&mut self, frame: &UnpackedFrame, out: &mut Vec<f32>) {
        out.extend(self.gsm.decode_frame(frame).map(|sample| f32::from(sample) / FULL_SCALE_16));
    }
}

impl std::fmt::Debug for Decoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.codec.fmt(f)
    }
}
