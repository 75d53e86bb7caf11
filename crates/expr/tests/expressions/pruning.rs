use arrow_array::{Array, ArrayRef, RecordBatch, UInt32Array};
use arrow_schema::DataType::*;
use arrow_select::take::take;
use saltjoin_core::keys::mix;
use saltjoin_expr::{Bounds, Verdict, may_hold, parse};

use crate::support::*;

#[test]
fn bounds_decide_zones() {
    let schema = table([("a", column(Int32, "1")), ("s", column(Utf8, "x"))]).schema();
    let bounds = |of: arrow_schema::DataType, min, max| Bounds {
        min: column(of.clone(), min),
        max: column(of, max),
        may_have_nulls: vec![false, true, false, true].into(),
        may_have_values: vec![true, true, true, false].into(),
    };
    let all = [bounds(Int32, "1,5,10,null", "3,5,null,null"), bounds(Utf8, "aa,ab,b,null", "az,ab,null,null")];
    for (text, expected) in [
        ("a < 4", "All None None None"),
        ("NOT a < 4.5", "None Some All None"),
        ("a IN (0, 4, 20)", "None None Some None"),
        ("a NOT IN (5, 7)", "All None All None"),
        ("a BETWEEN 2 AND 9", "Some Some None None"),
        ("a IS NULL", "None Some None All"),
        ("s LIKE 'a%'", "All Some None None"),
        ("s LIKE 'b%c' OR a <= 3", "All None Some None"),
        ("s = 'ac' AND a + 1 > 0", "Some None None None"),
    ] {
        let predicate = bind(text, &schema).unwrap();
        let bounds: Vec<_> = predicate.columns().iter().map(|&index| Some(all[index].clone())).collect();
        let verdicts: Vec<_> = predicate.judge(4, &bounds).unwrap().iter().map(|each| format!("{each:?}")).collect();
        assert_eq!(verdicts.join(" "), expected, "{text}");
    }
}

#[test]
fn folders_decide_files() {
    let folders = table([("year", column(Int32, "2023,2024,null"))]);
    for (text, expected) in [
        ("year = 2024 AND other > 1", [false, true, false]),
        ("NOT (year + 1 = 2025 OR other)", [true, false, false]),
        ("year = 2024 OR other IS NULL", [true; 3]),
        ("YEAR = 2024", [true; 3]),
    ] {
        let found = may_hold(&parse(text, &[]).unwrap(), &folders.schema(), &folders.clone().into()).unwrap();
        assert_eq!(found.iter().collect::<Vec<_>>(), expected, "{text}");
    }
}

struct Random(u64);

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.0 += 1;
        (mix(self.0, 7) >> 8) as usize % end
    }

    fn pick<'a>(&mut self, choices: &'a str) -> &'a str {
        choices.split(',').nth(self.below(choices.split(',').count())).unwrap()
    }

    /// `#` marks where a number may have zero added to it.
    fn condition(&mut self, depth: usize) -> String {
        const NUMBERS: &str = "-200,-128,-1.5,-1,0,0.25,1,1.5,2,127,1e30,NULL";
        const TEXTS: &str = "'','a','aa','ab','b','é','c',NULL";
        let (names, constants) =
            [("i#,f#,d#", NUMBERS), ("i#,f#,d#", NUMBERS), ("s", TEXTS), ("b", "TRUE,FALSE")][self.below(4)];
        let (name, not, operator) = (self.pick(names), self.pick(",NOT"), self.pick("=,<>,<,<=,>,>="));
        let [first, second] = [(); 2].map(|()| self.pick(constants));
        match self.below(if depth == 0 { 7 } else { 14 }) {
            0 => format!("{name} {operator} {first}"),
            1 => format!("{first} {operator} {name}"),
            2 => format!("{name} {operator} {}", self.pick(names)),
            3 => format!("{name} {not} IN ({first}, {second})"),
            4 => format!("{name} {not} BETWEEN {first} AND {second}"),
            5 => format!("{name} IS {not} NULL"),
            6 => format!("s {not} LIKE '{}'", self.pick("%,a%,a_,ab%,%b,é%,a")),
            _ => format!("{not} ({} {} {})", self.condition(depth - 1), self.pick("AND,OR"), self.condition(depth - 1)),
        }
    }
}

#[test]
fn pruning_never_contradicts_the_rows() {
    // Each is in order, and ends with a null.
    let pools = [
        ("i", column(Int8, "-128,-1,0,1,2,127,null")),
        ("f", column(Float32, "-inf,-1.5,-0.0,0.25,2,NaN,null")),
        ("d", column(Decimal64(5, 2), "-1.5,-1,0,0.25,1.01,127,null")),
        ("s", column(Utf8, ",a,aa,ab,b,é,null")),
        ("b", column(Boolean, "false,false,false,true,true,true,null")),
    ];
    const NULL: usize = 6;
    let at = |pool: &ArrayRef, places: &[usize]| {
        take(pool, &UInt32Array::from_iter_values(places.iter().map(|&place| place as u32)), None).unwrap()
    };
    let (mut verdicts, mut skipped_files) = ([0; 3], 0);
    for seed in 0..5000 {
        let mut random = Random(seed << 20);
        let (marked, count) = (random.condition(3), 1 + random.below(3));
        let text = marked.replace('#', "");
        let (mut columns, mut bounds) = (Vec::new(), Vec::new());
        for (name, pool) in &pools {
            let places: Vec<_> = (0..count).map(|_| random.below(pool.len())).collect();
            let values = || places.iter().copied().filter(|&place| place != NULL);
            let min = values().min().map_or(NULL, |min| min.saturating_sub(random.below(4) / 3));
            let max = values().max().map_or(NULL, |max| max + random.below(4) / 3);
            bounds.push((random.below(10) > 0).then(|| Bounds {
                min: at(pool, &[if random.below(10) == 0 { NULL } else { min }]),
                max: at(pool, &[max]),
                may_have_nulls: vec![places.contains(&NULL) || random.below(10) == 0].into(),
                may_have_values: vec![values().count() > 0 || random.below(10) == 0].into(),
            }));
            columns.push((name, at(pool, &places)));
        }
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let predicate = bind(&text, &batch.schema()).unwrap();
        let passed = passing(&predicate, &batch).unwrap();
        // Arithmetic takes the general path, which must agree with the one for constants.
        assert_eq!(rows(&batch, &marked.replace('#', " + 0")).unwrap(), passed, "seed {seed}: {text}");

        let bounds: Vec<_> = predicate.columns().iter().map(|&index| bounds[index].clone()).collect();
        let verdict = predicate.judge(1, &bounds).unwrap()[0];
        verdicts[verdict as usize] += 1;
        assert!(verdict != Verdict::None || passed.is_empty(), "seed {seed}: {text}");
        assert!(verdict != Verdict::All || passed.len() == count, "seed {seed}: {text}");

        let some = batch.project(&(0..pools.len()).filter(|_| random.below(2) == 0).collect::<Vec<_>>()).unwrap();
        let holds = may_hold(&parse(&text, &[]).unwrap(), &some.schema(), &some.into()).unwrap();
        skipped_files += count - holds.count_set_bits();
        assert!(passed.iter().all(|&row| holds.value(row)), "seed {seed}: {text}");
    }
    assert!(verdicts.iter().all(|&count| count > 500) && skipped_files > 500, "{verdicts:?} {skipped_files}");
}
