/**
 * Arrow JS takes longer to load than a small join of files takes to run. So what is always loaded reaches the modules
 * that import it only through this one.
 */
let loading: Promise<typeof import('./index.js')> | undefined;

export function loadArrow(): Promise<typeof import('./index.js')> {
  loading ??= import('./index.js');
  return loading;
}
