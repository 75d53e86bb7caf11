//! What the inner loops ask of the CPU. The binary runs on any CPU of its architecture, so wider
//! vectors are chosen at run time.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many rows ahead a loop prefetches: enough to cover a trip to main memory.
pub(crate) const PREFETCH_DISTANCE: usize = 64;

static MAX_VECTOR_BITS: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Has [`vectorized`] pass over wider vectors, so that one machine can test every version of a loop.
pub fn limit_vector_bits(bits: usize) {
    MAX_VECTOR_BITS.store(bits, Relaxed);
}

/// Runs `work` as compiled for the widest vectors that this CPU has. Only what is inlined is
/// compiled again, so `work` should be marked `#[inline(always)]` and use plain loops.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        macro_rules! try_version {
            ($bits:literal: $($feature:tt),+) => {{
                $(#[target_feature(enable = $feature)])+
                fn version<T>(work: impl FnOnce() -> T) -> T {
                    work()
                }
                if MAX_VECTOR_BITS.load(Relaxed) >= $bits $(&& is_x86_feature_detected!($feature))+ {
                    // SAFETY: the CPU has every feature that `version` is compiled for.
                    return unsafe { version(work) };
                }
            }};
        }
        // VBMI2 leaves out the early CPUs that slow their clocks for 512-bit work.
        try_version!(512: "avx512bw", "avx512dq", "avx512vl", "avx512vbmi2", "bmi1", "bmi2", "popcnt");
        try_version!(256: "avx2", "bmi1", "bmi2", "popcnt");
    }
    work()
}

/// Maps every entry, in vectors where `map` allows.
#[inline(always)]
pub fn map_vectorized<T: Copy, U>(entries: &[T], map: impl Fn(T) -> U) -> Vec<U> {
    let mut mapped = Vec::with_capacity(entries.len());
    let slots = mapped.spare_capacity_mut();
    vectorized(
        #[inline(always)]
        || {
            for (slot, &entry) in slots.iter_mut().zip(entries) {
                slot.write(map(entry));
            }
        },
    );
    // SAFETY: each entry filled a slot.
    unsafe { mapped.set_len(entries.len()) };
    mapped
}

/// Folds every entry, in vectors where `fold` allows.
#[inline(always)]
pub fn fold_vectorized<T: Copy, U>(entries: &[T], start: U, fold: impl Fn(U, T) -> U) -> U {
    vectorized(
        #[inline(always)]
        || {
            let mut folded = start;
            for &entry in entries {
                folded = fold(folded, entry);
            }
            folded
        },
    )
}

/// Asks the CPU to start loading `address`, which need not be valid. It aims at the second-level
/// cache, which can have about twice as many loads under way as the first.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of every x86-64 CPU.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T1);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
