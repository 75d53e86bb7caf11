export function installIceberg(): string | undefined;
