export function skip(tests: string, missing: string) {
  if (process.env.CI === 'true') throw new Error(`${tests} need ${missing}, and are never skipped when CI=true.`);
  console.warn(`${tests} are skipped: they need ${missing}.`);
}
