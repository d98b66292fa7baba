//! Sixteen floats at a time, on whatever vector unit the processor turns out to have.
//!
//! A kernel is an `#[inline(always)]` function that is generic over [`Simd`] and computes with
//! [`Vector`]s. [`vectorize!`](crate::vectorize) compiles it once for each instruction set and
//! picks one at run time. Closures inside a kernel may escape that compilation, so kernels use
//! plain loops.

use std::ops::{Add, Div, Index, IndexMut, Mul, Sub};

use bytemuck::{Pod, Zeroable};
pub use pulp::{Arch, Scalar};

/// The number of floats in [`Lanes`] and in a [`Vector`].
pub const LANES: usize = 16;

/// Sixteen floats in memory, on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);
}

impl Index<usize> for Lanes {
    type Output = f32;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f32 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for Lanes {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f32 {
        &mut self.0[lane]
    }
}

/// Every instruction set that this processor can run, for testing each path.
pub fn available() -> Vec<Arch> {
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_mut))]
    let mut all = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    all
}

/// Evaluates `body` with `simd` bound to the instruction set `arch`, and compiled for it.
#[doc(hidden)]
#[macro_export]
macro_rules! vectorize {
    (@on $set:expr, $simd:ident, $body:expr) => {{
        let $simd = $set;
        $crate::simd::Simd::run($simd, #[inline(always)] || $body)
    }};
    ($arch:expr, |$simd:ident| $body:expr) => {
        match $arch {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Arch::V4(set) => $crate::vectorize!(@on set, $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Arch::V3(set) => $crate::vectorize!(@on set, $simd, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Arch::Neon(set) => $crate::vectorize!(@on set, $simd, $body),
            _ => $crate::vectorize!(@on $crate::simd::Scalar, $simd, $body),
        }
    };
}

/// An instruction set.
pub trait Simd: pulp::Simd {
    /// As many of its registers as hold sixteen floats.
    type Registers: Pod + IndexMut<usize, Output = Self::f32s>;

    /// Calls `kernel`, compiled for this instruction set.
    ///
    /// The bound makes a closure `FnOnce` and nothing more. Any other kind is called through a
    /// shim, which the compiler may leave outside the function that has the instruction set.
    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.vectorize(kernel)
    }
}

macro_rules! instruction_set {
    ($set:ty, $registers:literal) => {
        impl Simd for $set {
            type Registers = [<Self as pulp::Simd>::f32s; $registers];
        }
    };
}

instruction_set!(Scalar, 16);
#[cfg(target_arch = "x86_64")]
instruction_set!(pulp::x86::V3, 2);
#[cfg(target_arch = "x86_64")]
instruction_set!(pulp::x86::V4, 1);
#[cfg(target_arch = "aarch64")]
instruction_set!(pulp::aarch64::Neon, 4);

/// Sixteen floats in as many registers as the instruction set `S` needs for them.
#[derive(Clone, Copy)]
pub struct Vector<S: Simd> {
    simd: S,
    registers: S::Registers,
}

/// Applies `body` register by register, with each name bound to that vector's register.
macro_rules! by_register {
    ($simd:ident, $first:ident = $this:expr $(, $name:ident = $vector:expr)* => $body:expr) => {{
        let ($simd, mut registers) = ($this.simd, $this.registers);
        let mut i = 0;
        while i < LANES / S::F32_LANES {
            let $first = registers[i];
            $(let $name = $vector.registers[i];)*
            registers[i] = $body;
            i += 1;
        }
        Vector { simd: $simd, registers }
    }};
}

/// Makes [`Vector`]s on an instruction set.
pub trait Load: Simd {
    /// The sixteen floats as a vector.
    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Vector<Self> {
        Vector { simd: self, registers: bytemuck::cast(*lanes) }
    }

    /// `value` in every lane.
    fn splat(self, value: f32) -> Vector<Self>;
}

impl<S: Simd> Load for S {
    #[inline(always)]
    fn splat(self, value: f32) -> Vector<Self> {
        let zero = Vector { simd: self, registers: S::Registers::zeroed() };
        by_register!(simd, _unused = zero => simd.splat_f32s(value))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                by_register!(simd, a = self, b = other => simd.$instruction(a, b))
            }
        }

        impl<S: Simd> $trait<f32> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.simd.splat(other))
            }
        }
    };
}

operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

/// Adding 1.5 × 2²³ to a small float leaves its nearest integer in the low bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// A short float has the sign, the exponent and five bits of the fraction.
const SHORT_BITS: u32 = 14;
const DROPPED_BITS: u32 = 32 - SHORT_BITS;

impl<S: Simd> Vector<S> {
    /// The sixteen floats.
    #[inline(always)]
    pub fn store(self) -> Lanes {
        bytemuck::cast(self.registers)
    }

    /// `self × factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        by_register!(simd, a = self, b = factor, c = addend => simd.mul_add_e_f32s(a, b, c))
    }

    /// The greater of each pair of lanes.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        by_register!(simd, a = self, b = other => simd.max_f32s(a, b))
    }

    /// The lesser of each pair of lanes.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        by_register!(simd, a = self, b = other => simd.min_f32s(a, b))
    }

    /// Each lane's magnitude.
    #[inline(always)]
    pub fn abs(self) -> Self {
        by_register!(simd, a = self => simd.abs_f32s(a))
    }

    /// Each lane's square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        by_register!(simd, a = self => simd.sqrt_f32s(a))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f32 {
        let mut total = self.registers[0];
        for i in 1..LANES / S::F32_LANES {
            total = self.simd.add_f32s(total, self.registers[i]);
        }
        self.simd.reduce_sum_f32s(total)
    }

    /// The greatest lane.
    #[inline(always)]
    pub fn greatest(self) -> f32 {
        let mut best = self.registers[0];
        for i in 1..LANES / S::F32_LANES {
            best = self.simd.max_f32s(best, self.registers[i]);
        }
        self.simd.reduce_max_f32s(best)
    }

    /// Each lane rounded to 14 bits, which is within 1.6%.
    #[inline(always)]
    pub fn shorten(self) -> Self {
        by_register!(simd, x = self => {
            let half = simd.splat_u32s(1 << (DROPPED_BITS - 1));
            let bits = simd.add_u32s(simd.transmute_u32s_f32s(x), half);
            simd.transmute_f32s_u32s(simd.and_u32s(bits, simd.splat_u32s(u32::MAX << DROPPED_BITS)))
        })
    }

    /// Each lane with a [shortened](Self::shorten) one in its last bits, which moves it under 0.2%.
    #[inline(always)]
    pub fn pack(self, short: Self) -> Self {
        by_register!(simd, x = self, short = short => {
            let (x, short) = (simd.transmute_u32s_f32s(x), simd.transmute_u32s_f32s(short));
            let high = simd.and_u32s(x, simd.splat_u32s(u32::MAX << SHORT_BITS));
            let low = simd.wrapping_dyn_shr_u32s(short, simd.splat_u32s(DROPPED_BITS));
            simd.transmute_f32s_u32s(simd.or_u32s(high, low))
        })
    }

    /// The lanes that were [packed](Self::pack) into these.
    #[inline(always)]
    pub fn unpack(self) -> Self {
        by_register!(simd, x = self => {
            let (bits, shift) = (simd.transmute_u32s_f32s(x), simd.splat_u32s(DROPPED_BITS));
            simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(bits, shift))
        })
    }

    /// eˣ, to about five digits, for x clamped to ±60 so that products stay normal numbers.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let simd = self.simd;
        let x = self.max(simd.splat(-60.0)).min(simd.splat(60.0));
        // eˣ = 2ⁿ eʳ, with n the integer nearest x / ln 2, and eʳ from its series.
        let biased = x.mul_add(simd.splat(std::f32::consts::LOG2_E), simd.splat(ROUNDER + 127.0));
        let r = (biased - (ROUNDER + 127.0)).mul_add(simd.splat(-std::f32::consts::LN_2), x);
        let mut series = simd.splat(1.0 / 120.0);
        for coefficient in [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
            series = series.mul_add(r, simd.splat(coefficient));
        }
        let power = by_register!(simd, n = biased => {
            let bits = simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(n), simd.splat_u32s(23));
            simd.transmute_f32s_u32s(bits)
        });
        series * power
    }

    /// ln x, to about five decimals, for positive normal x.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // x = 2ⁿ m with m in [1, 2), and ln (m / √2) = 2 artanh ((m − √2) / (m + √2)).
        let mantissa = by_register!(simd, x = self => {
            let bits = simd.and_u32s(simd.transmute_u32s_f32s(x), simd.splat_u32s(0x007f_ffff));
            simd.transmute_f32s_u32s(simd.or_u32s(bits, simd.splat_u32s(1f32.to_bits())))
        });
        let biased = by_register!(simd, x = self => {
            let bits = simd.wrapping_dyn_shr_u32s(simd.transmute_u32s_f32s(x), simd.splat_u32s(23));
            simd.transmute_f32s_u32s(simd.or_u32s(bits, simd.splat_u32s(ROUNDER.to_bits())))
        });
        let simd = self.simd;
        let z = (mantissa - std::f32::consts::SQRT_2) / (mantissa + std::f32::consts::SQRT_2);
        let square = z * z;
        let series = square.mul_add(simd.splat(0.4), simd.splat(2.0 / 3.0));
        let series = series.mul_add(square, simd.splat(2.0));
        let exponent = biased - (ROUNDER + 127.0) + 0.5;
        exponent.mul_add(simd.splat(std::f32::consts::LN_2), series * z)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_match_f64_on_every_path() {
        for arch in available() {
            for step in -55..55 {
                let x = Lanes(std::array::from_fn(|lane| step as f32 + lane as f32 / 16.0));
                let exp = vectorize!(arch, |simd| simd.load(&x).exp().store());
                let ln = vectorize!(arch, |simd| simd.load(&exp).ln().store());
                for lane in 0..LANES {
                    let ratio = f64::from(exp[lane]) / f64::from(x[lane]).exp();
                    assert!((ratio - 1.0).abs() < 2e-5, "{arch:?}: exp {}", x[lane]);
                    let error = f64::from(ln[lane]) - f64::from(exp[lane]).ln();
                    assert!(error.abs() < 2e-5, "{arch:?}: ln {}", exp[lane]);
                }
            }
        }
    }
}
