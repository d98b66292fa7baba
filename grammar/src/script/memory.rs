//! The engine's memory, which runs out when its time does.
//!
//! QuickJS asks whether to stop only every so many steps, and one step can multiply huge numbers or
//! copy a long string. Such a step needs a large block, so refusing those ends it.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ptr::null_mut;
use std::rc::Rc;
use std::time::Instant;

use rquickjs::allocator::{Allocator, RustAllocator};

/// With when time runs out, first in the pair.
pub(super) struct Memory(pub Rc<Cell<(Instant, usize)>>);

impl Memory {
    fn is_late(&self) -> bool {
        Instant::now() > self.0.get().0
    }
}

// SAFETY: every block is `RustAllocator`'s, and null is how an allocator refuses.
unsafe impl Allocator for Memory {
    fn alloc(&mut self, size: usize) -> *mut u8 {
        if self.is_late() { null_mut() } else { RustAllocator.alloc(size) }
    }

    fn calloc(&mut self, count: usize, size: usize) -> *mut u8 {
        if self.is_late() { null_mut() } else { RustAllocator.calloc(count, size) }
    }

    unsafe fn realloc(&mut self, block: *mut u8, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        if self.is_late() { null_mut() } else { unsafe { RustAllocator.realloc(block, size) } }
    }

    unsafe fn dealloc(&mut self, block: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { RustAllocator.dealloc(block) }
    }

    unsafe fn usable_size(block: *mut u8) -> usize {
        // SAFETY: the caller's promise.
        unsafe { RustAllocator::usable_size(block) }
    }
}
