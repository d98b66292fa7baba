//! Makes the encoder from its published tensors, and keeps it in a model's container.

use hearken_dsp::simd::Lanes;
use hearken_models::network::int8::{Dense, StoredDense, to_lanes};
use hearken_models::{ModelError, Sections};
use serde::{Deserialize, Serialize};

use super::spectrogram::MELS;
use super::{BLOCKS, Block, Encoder, HIDDEN, POSITIONS, ROW, WIDTH};

const SECTION: &str = "whisper-base";

/// Gives a tensor by its name within the encoder.
type Tensors<'a> = &'a dyn Fn(&str) -> Option<Vec<f32>>;

/// The matrices and the norms, each from the input to the output.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    #[serde(borrow)]
    matrices: Vec<StoredDense<'a>>,
    norms: Vec<Vec<f32>>,
    positions: Vec<f32>,
}

fn dense(tensors: Tensors, name: &str) -> Option<Dense> {
    Some(Dense::quantise(&tensors(&format!("{name}.weight"))?, &tensors(&format!("{name}.bias"))?))
}

/// PyTorch orders a filter's weights by channel and then by tap, and we the other way.
fn convolution(tensors: Tensors, name: &str, channels: usize) -> Option<Dense> {
    let weights = tensors(&format!("{name}.weight"))?;
    let by_tap = |row: &[f32]| -> Vec<f32> {
        (0..row.len()).map(|column| row[column % channels * 3 + column / channels]).collect()
    };
    let weights: Vec<_> = weights.chunks(3 * channels).flat_map(by_tap).collect();
    Some(Dense::quantise(&weights, &tensors(&format!("{name}.bias"))?))
}

fn block(tensors: Tensors) -> Option<Block> {
    let norm = |name: &str| {
        let parts = [tensors(&format!("{name}.weight"))?, tensors(&format!("{name}.bias"))?];
        Some(to_lanes(&parts.concat()))
    };
    let of = |letter: &str, part: &str| tensors(&format!("self_attn.{letter}_proj.{part}"));
    let weights = [of("q", "weight")?, of("k", "weight")?, of("v", "weight")?].concat();
    let biases = [of("q", "bias")?, vec![0.0; WIDTH], of("v", "bias")?].concat();
    Some(Block {
        norms: [norm("self_attn_layer_norm")?, norm("final_layer_norm")?],
        project: Dense::quantise(&weights, &biases),
        merge: dense(tensors, "self_attn.out_proj")?,
        up: dense(tensors, "fc1")?,
        down: dense(tensors, "fc2")?,
    })
}

impl Encoder {
    /// Nothing if a tensor is missing. Their sizes are the caller's to vouch for.
    pub(crate) fn quantise(tensors: Tensors) -> Option<Self> {
        let block = |index| block(&|name| tensors(&format!("layers.{index}.{name}")));
        Some(Self {
            convolutions: [
                convolution(tensors, "conv1", MELS)?,
                convolution(tensors, "conv2", WIDTH)?,
            ],
            positions: to_lanes(&tensors("embed_positions.weight")?),
            blocks: (0..BLOCKS).map(block).collect::<Option<_>>()?,
        })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let floats = |lanes: &Vec<Lanes>| bytemuck::cast_slice(lanes).to_vec();
        let inner = self.blocks.iter().flat_map(|it| [&it.project, &it.merge, &it.up, &it.down]);
        let stored = Stored {
            matrices: self.convolutions.iter().chain(inner).map(Dense::store).collect(),
            norms: self.blocks.iter().flat_map(|block| &block.norms).map(floats).collect(),
            positions: floats(&self.positions),
        };
        let bytes = postcard::to_stdvec(&stored).expect("an encoder serialises");
        Sections([(SECTION, &bytes[..])].into()).write()
    }

    pub(crate) fn from_bytes(file: &[u8]) -> Result<Self, ModelError> {
        Sections::read(file)?
            .decode(SECTION, |bytes| postcard::from_bytes::<Stored>(bytes).ok()?.restore())
    }
}

impl Stored<'_> {
    fn restore(self) -> Option<Encoder> {
        let (mut matrices, mut norms) = (self.matrices.iter(), self.norms.iter());
        let mut matrix = |rows, columns| Dense::restore(matrices.next()?, (rows, columns));
        let mut norm = || Some(to_lanes(norms.next()?)).filter(|it| it.len() == 2 * ROW);
        let convolutions = [matrix(WIDTH, 3 * MELS)?, matrix(WIDTH, 3 * WIDTH)?];
        let block = |_| {
            Some(Block {
                norms: [norm()?, norm()?],
                project: matrix(3 * WIDTH, WIDTH)?,
                merge: matrix(WIDTH, WIDTH)?,
                up: matrix(HIDDEN, WIDTH)?,
                down: matrix(WIDTH, HIDDEN)?,
            })
        };
        let blocks = (0..BLOCKS).map(block).collect::<Option<_>>()?;
        let positions = Some(to_lanes(&self.positions)).filter(|it| it.len() == POSITIONS * ROW)?;
        Some(Encoder { convolutions, positions, blocks })
    }
}
