// A bundler plugin that loads each of Node's own modules when one of its exports is first used. An `import` of one
// loads it at once, and with it all that its lazy exports stand for: `node:fs` brings streams, `node:crypto` Web Crypto.
import { createRequire } from 'node:module';

const PREFIX = '\0on-use:';

export const builtinsOnUse = {
  name: 'builtins-on-use',
  resolveId(name, _importer, { kind }) {
    // The bundle's own `require` comes from node:module.
    const isDeferred = kind === 'import-statement' && name.startsWith('node:') && name !== 'node:module';
    return isDeferred ? PREFIX + name : null;
  },
  load(id) {
    if (!id.startsWith(PREFIX)) return null;
    const name = id.slice(PREFIX.length);
    const keys = Object.keys(createRequire(import.meta.url)(name));
    return `let loaded;
      for (const key of '${keys.join(' ')}'.split(' ')) {
        Object.defineProperty(module.exports, key, { get: () => (loaded ??= require('${name}'))[key] });
      }`;
  },
};
