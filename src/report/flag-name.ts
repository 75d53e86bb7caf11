/** `memoryLimit` is `--memory-limit`, both on the command line and in the options that a diagnosis suggests. */
export function flagNameOf(option: string): string {
  return `--${option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}
