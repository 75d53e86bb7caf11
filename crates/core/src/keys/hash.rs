/// Odd constants with no structure: the fractional digits of pi and of the golden ratio.
const PI: [u64; 3] = [0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7345, 0xa409_3822_299f_31d1];
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline(always)]
fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// Two rounds, because one leaves visible patterns in keys that count up in steps.
#[inline(always)]
pub fn mix(a: u64, b: u64) -> u64 {
    fold(fold(a ^ PI[0], GOLDEN) ^ b ^ PI[1], PI[2])
}

/// One round of a key's hash. It has no 128-bit product, so that many keys are hashed at once in a vector.
#[inline(always)]
fn stir(bits: u64, factor: u64) -> u64 {
    let product = bits.wrapping_mul(factor);
    product ^ product >> 32
}

/// No two words have the same hash.
#[inline(always)]
pub(super) fn hash_word(word: u64) -> u64 {
    stir(stir(word ^ word >> 32 ^ PI[0], GOLDEN), PI[2])
}

#[inline(always)]
pub(super) fn hash_pair(low: u64, high: u64) -> u64 {
    hash_word(stir(stir(low, PI[0]), GOLDEN) ^ high)
}

/// Remixes the hash, so that the keys of one partition still spread over a table, and over the
/// partitions of another seed.
#[inline(always)]
pub fn partition_of(hash: u64, seed: u64, partitions: usize) -> usize {
    ((u128::from(fold(hash ^ seed, GOLDEN)) * partitions as u128) >> 64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn skew(hashes: impl Iterator<Item = u64>, seed: u64) -> f64 {
        let mut loads = [0u32; 64];
        hashes.for_each(|hash| loads[partition_of(hash, seed, 64)] += 1);
        f64::from(*loads.iter().max().unwrap()) * 64.0 / f64::from(loads.iter().sum::<u32>())
    }

    #[test]
    fn patterned_keys_spread_evenly() {
        for shift in [0, 8, 32, 44] {
            assert!(skew((0..200_000).map(|n| mix(n << shift, 0)), 1) < 1.1);
            assert!(skew((0..200_000).map(|n| hash_word(n << shift)), 1) < 1.1);
            assert!(skew((0..200_000).map(|n| hash_pair(n << shift, n << shift)), 1) < 1.1);
        }
    }

    /// A table takes its shard from the top of the high half, and its slot from the top of the low half.
    #[test]
    fn patterned_keys_fill_a_table_as_random_ones_do() {
        let hashes: [fn(u64) -> u64; 4] =
            [hash_word, |n| hash_pair(n, 7), |n| hash_pair(7, n), |n| hash_pair(n, n.swap_bytes())];
        for (hash, step) in hashes.into_iter().flat_map(|hash| {
            (0..49).map(|shift| 1 << shift).chain([1000, 86_400_000, (1 << 32) + 1]).map(move |step| (hash, step))
        }) {
            let mut is_taken = vec![false; 1 << 16];
            (0..1 << 15).map(|n| hash(n * step)).for_each(|bits| {
                is_taken[(bits >> 62 << 14 | u64::from(bits as u32 >> 18)) as usize] = true;
            });
            // Random keys would take 25,786 slots.
            assert!(is_taken.iter().filter(|&&is_taken| is_taken).count() > 25_000, "steps of {step}");
        }
    }

    #[test]
    fn one_partition_spreads_again_under_another_seed() {
        let together = (0..3_000_000).map(hash_word).filter(|&hash| partition_of(hash, mix(42, 0), 64) == 5);
        assert!(skew(together, mix(42, 1)) < 1.2);
    }
}
