//! Numbers distinct values in order of first appearance.

pub type Code = u32;

const EMPTY: Code = Code::MAX;
const FIRST_SLOTS: usize = 64;
/// Slots are tiny, and a sparse table nearly always answers at the first one.
const SLOTS_PER_KEY: usize = 8;
/// A larger table is kept denser, to stay in cache.
const SPARSE_SLOTS: usize = 1 << 15;

pub trait Key: Copy + PartialEq {
    fn folded(self) -> u64;
}

pub struct Dictionary<K> {
    pub keys: Vec<K>,
    slots: Vec<Code>,
    /// Leaves as many bits of a hash as number the slots.
    shift: u32,
}

impl<K> Default for Dictionary<K> {
    fn default() -> Self {
        Self { keys: Vec::new(), slots: vec![EMPTY; FIRST_SLOTS], shift: u64::BITS - FIRST_SLOTS.ilog2() }
    }
}

impl<K: Key> Dictionary<K> {
    #[inline(always)]
    fn first_slot(&self, key: K) -> usize {
        let folded = key.folded();
        ((folded ^ folded >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize
    }

    /// The code of `key`, and whether it is new. `is_same` settles whether an equal key is the same value.
    #[inline(always)]
    pub fn code(&mut self, key: K, is_same: impl Fn(Code) -> bool) -> (Code, bool) {
        let mut slot = self.first_slot(key);
        loop {
            let code = self.slots[slot];
            match self.keys.get(code as usize) {
                Some(&known) if known == key && is_same(code) => return (code, false),
                Some(_) => slot = (slot + 1) & (self.slots.len() - 1),
                None => return (self.add(key, slot), true),
            }
        }
    }

    #[inline(never)]
    fn add(&mut self, key: K, slot: usize) -> Code {
        let code = self.keys.len() as Code;
        self.slots[slot] = code;
        self.keys.push(key);
        let slots_per_key = if self.slots.len() < SPARSE_SLOTS { SLOTS_PER_KEY } else { 2 };
        if self.keys.len() * slots_per_key > self.slots.len() {
            self.slots = vec![EMPTY; self.slots.len() * 2];
            self.shift -= 1;
            for (code, &key) in self.keys.iter().enumerate() {
                let mut slot = self.first_slot(key);
                while self.slots[slot] != EMPTY {
                    slot = (slot + 1) & (self.slots.len() - 1);
                }
                self.slots[slot] = code as Code;
            }
        }
        code
    }

    pub fn held_bytes(&self) -> usize {
        self.keys.capacity() * size_of::<K>() + self.slots.len() * size_of::<Code>()
    }
}
