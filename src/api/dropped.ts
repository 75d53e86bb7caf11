/** Ends a run whose iterator was dropped. A timer, a `signal` or persisted batches would keep it for ever. */
import type { RunSettings } from './options/run.js';
import type { Run } from './run.js';

/** Whatever a run starts holds its signal, so the run can be found for as long as any of that is left. */
const runs = new WeakMap<AbortSignal, Run>();

// Weakly, or a source that refers to the iterator would keep a run that nothing else does.
const dropped = new FinalizationRegistry<WeakRef<AbortSignal>>((reference) => {
  const signal = reference.deref();
  const run = signal && runs.get(signal);
  run?.abort('The iterator was dropped.');
  run?.close().catch(() => {});
});

/** The run must not refer to the iterator. */
export function closeWhenDropped<Iterator extends object>(run: Run, iterator: Iterator): Iterator {
  runs.set(run.signal, run);
  dropped.register(iterator, new WeakRef(run.signal));
  return iterator;
}

/** `onProgress` often refers to whatever holds the iterator. The join keeps it alive instead of the run. */
export function withWeakProgress(settings: RunSettings): RunSettings {
  const reference = settings.onProgress && new WeakRef(settings.onProgress);
  return { ...settings, onProgress: reference && ((progress) => reference.deref()?.(progress)) };
}
