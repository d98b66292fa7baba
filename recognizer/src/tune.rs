macro_rules! tune {
    ($name:literal, $default:expr) => {{
        static V: std::sync::LazyLock<f32> = std::sync::LazyLock::new(|| {
            std::env::var($name).map_or($default, |v| v.parse().unwrap())
        });
        *V
    }};
}

use hearken_models::network::{Network, NetworkState};
pub fn run(
    network: &Network,
    state: &mut NetworkState,
    hash: &mut u64,
    inputs: &[hearken_dsp::features::NetworkInput],
    out: &mut Vec<u8>,
) {
    static DIR: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("CACHE").ok());
    let Some(dir) = &*DIR else { return network.run(state, inputs, out) };
    for x in inputs.as_flattened() {
        *hash =
            (*hash ^ u64::from(x.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23);
    }
    let path = format!("{dir}/{hash:x}-{}", inputs.len());
    if let Ok(bytes) = std::fs::read(&path) {
        return out.extend(bytes);
    }
    let start = out.len();
    network.run(state, inputs, out);
    std::fs::write(path, &out[start..]).unwrap();
}
