//! Compressed files, whose containers are read by Symphonia.

use std::io::ErrorKind;

use symphonia::core::codecs::audio::well_known::{
    CODEC_ID_OPUS, CODEC_ID_PCM_ALAW, CODEC_ID_PCM_MULAW,
};
use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::packet::Packet;

use super::downmix::Downmix;
use super::format::check_rate;
use super::opus::{self, OpusTrack};
use super::sample::sanitize;
use super::{AudioError, Resampler, kinds};

/// A few bad packets are passed over, as a player would; this many in a row are a damaged file.
const MAX_BAD_PACKETS: u32 = 32;
const TELEPHONE_HZ: u32 = 8_000;

pub(super) struct Compressed {
    reader: Box<dyn FormatReader>,
    decoder: Decoder,
    /// The file's first bytes, which name it in errors.
    head: Vec<u8>,
    track_id: u32,
    channel: Option<u16>,
    /// The rate and the mix, known from the first packet on: containers may misstate them.
    layout: Option<(u32, Downmix)>,
    /// Brings a call that was saved as Opus back to its own rate, so that it is heard as one.
    narrowing: Option<Box<Resampler>>,
}

impl Compressed {
    pub(super) fn open(
        source: Box<dyn MediaSource>,
        head: Vec<u8>,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        let stream = MediaSourceStream::new(source, Default::default());
        let reader = symphonia::default::get_probe()
            .probe(&Hint::new(), stream, Default::default(), Default::default())
            .map_err(|error| match error {
                Error::Unsupported(_) if kinds::container(&head).is_some() => {
                    kinds::not_read(&kinds::track_codec(None, &head))
                }
                Error::Unsupported(_) => kinds::not_recognized(),
                error => convert(error),
            })?;
        let (track_id, decoder) = open_track(reader.as_ref(), &head)?;
        let narrowing = matches!(&decoder, Decoder::Opus(track) if track.is_telephone)
            .then(|| Resampler::new(opus::RATE_HZ, TELEPHONE_HZ).map(Box::new))
            .transpose()?;
        Ok(Self { reader, decoder, head, track_id, channel, layout: None, narrowing })
    }

    /// The rate of the samples read so far.
    pub(super) fn rate_hz(&self) -> Option<u32> {
        self.layout
            .as_ref()
            .map(|(rate_hz, _)| self.narrowing.as_ref().map_or(*rate_hz, |_| TELEPHONE_HZ))
    }

    /// Fills the empty `samples` with the next packet's, or leaves it empty at the end.
    pub(super) fn read(&mut self, samples: &mut Vec<f32>) -> Result<(), AudioError> {
        let mut bad_packets = 0;
        while samples.is_empty() {
            let packet = match self.reader.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track_id => packet,
                Ok(Some(_)) => continue,
                // Ogg files may be chained, each link with a track of its own.
                Err(Error::ResetRequired) => {
                    (self.track_id, self.decoder) = open_track(self.reader.as_ref(), &self.head)?;
                    continue;
                }
                Err(error) if !is_end(&error) => return Err(convert(error)),
                Ok(None) | Err(_) if bad_packets > 0 && self.layout.is_none() => {
                    return Err(AudioError::Malformed("no packet of it can be decoded".into()));
                }
                Ok(None) | Err(_) => {
                    self.narrowing.iter_mut().for_each(|resampler| resampler.finish(samples));
                    break;
                }
            };
            match self.decoder.decode(&packet, samples) {
                Ok(_) if samples.is_empty() => {}
                Ok((rate_hz, channels)) => self.mix(samples, rate_hz, channels)?,
                Err(AudioError::Malformed(_) | AudioError::Io(_))
                    if bad_packets < MAX_BAD_PACKETS =>
                {
                    bad_packets += 1;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn mix(
        &mut self,
        samples: &mut Vec<f32>,
        rate_hz: u32,
        channels: usize,
    ) -> Result<(), AudioError> {
        let mut downmix = match self.layout.take() {
            Some((first_hz, _)) if first_hz != rate_hz => {
                let problem = format!("the sample rate changes from {first_hz} to {rate_hz} Hz");
                return Err(AudioError::Unsupported(problem));
            }
            Some((_, downmix)) if downmix.channels() == channels => downmix,
            _ => {
                check_rate(rate_hz)?;
                Downmix::new(channels, self.channel, rate_hz)?
            }
        };
        samples.iter_mut().for_each(|sample| *sample = sanitize(*sample));
        downmix.apply(samples, 0);
        self.layout = Some((rate_hz, downmix));
        if let Some(resampler) = &mut self.narrowing {
            resampler.push(&std::mem::take(samples), samples);
        }
        Ok(())
    }
}

enum Decoder {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<OpusTrack>),
}

impl Decoder {
    /// Fills the empty `samples` with a packet's, interleaved, and returns their rate and channels.
    fn decode(
        &mut self,
        packet: &Packet,
        samples: &mut Vec<f32>,
    ) -> Result<(u32, usize), AudioError> {
        match self {
            Self::Symphonia(decoder) => {
                let audio = decoder.decode(packet).map_err(convert)?;
                if audio.frames() > 0 {
                    audio.copy_to_vec_interleaved(samples);
                }
                Ok((audio.spec().rate(), audio.spec().channels().count()))
            }
            Self::Opus(track) => {
                track.decode(&packet.data, samples).map(|()| (opus::RATE_HZ, track.channels))
            }
        }
    }
}

fn open_track(reader: &dyn FormatReader, head: &[u8]) -> Result<(u32, Decoder), AudioError> {
    let not_read = |codec| kinds::not_read(&kinds::track_codec(codec, head));
    let audio = reader
        .default_track(TrackType::Audio)
        .and_then(|track| Some((track.id, track.codec_params.as_ref()?.audio()?)));
    let Some((id, parameters)) = audio else {
        if reader.tracks().iter().any(|track| track.codec_params.is_none()) {
            return Err(not_read(None));
        }
        return Err(AudioError::Unsupported("the file has no audio track".into()));
    };
    if parameters.codec == CODEC_ID_OPUS {
        let channels = parameters.channels.as_ref().map_or(1, |channels| channels.count());
        let track = OpusTrack::new(parameters.extra_data.as_deref(), channels)?;
        return Ok((id, Decoder::Opus(Box::new(track))));
    }
    let mut parameters = parameters.clone();
    // CAF gives G.711's width as coded, and the decoder wants it as decoded.
    if matches!(parameters.codec, CODEC_ID_PCM_ALAW | CODEC_ID_PCM_MULAW) {
        (parameters.bits_per_sample, parameters.bits_per_coded_sample) = (None, None);
    }
    match symphonia::default::get_codecs()
        .make_audio_decoder(&parameters, &AudioDecoderOptions::default())
    {
        Ok(decoder) => Ok((id, Decoder::Symphonia(decoder))),
        Err(Error::Unsupported(_)) => Err(not_read(Some(parameters.codec))),
        Err(error) => Err(convert(error)),
    }
}

fn is_end(error: &Error) -> bool {
    matches!(error, Error::IoError(error) if error.kind() == ErrorKind::UnexpectedEof)
}

fn convert(error: Error) -> AudioError {
    match error {
        _ if is_end(&error) => AudioError::Malformed("the file ends before its audio".into()),
        Error::IoError(error) => AudioError::Io(error),
        Error::Unsupported(what) => kinds::not_read(&format!("this file ({what})")),
        Error::LimitError(what) => AudioError::OverLimit(what.into()),
        Error::DecodeError(what) => AudioError::Malformed(what.into()),
        error => AudioError::Malformed(error.to_string()),
    }
}
