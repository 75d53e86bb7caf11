/** Text that a folder's name could lose, or that could be taken for something else. */
export const AWKWARD_TEXTS = [
  ...[
    'a/b',
    '..',
    '.',
    '../up',
    'a\\b',
    'a=b',
    '100%',
    '%41',
    'a+b',
    'New York',
    ' padded ',
    'end.',
    '*?[{<|>}]"\':#^',
  ],
  ...['tab\t', 'line\nbreak', 'nul\0', 'Köln', '東京', '🙂', 'us', 'US', 'Us', 'NULL', 'null', '007', '_x'],
  '__hive_default_partition__',
  null,
];
