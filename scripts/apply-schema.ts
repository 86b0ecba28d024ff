// Writes docs/apply.schema.json from the schema that checks files for `midge apply`: npx tsx scripts/apply-schema.ts
import { writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { toJsonSchema } from '@valibot/to-json-schema'
import { format, resolveConfig } from 'prettier'

import { applySchema } from '../src/apply/file-schema.js'

export const SCHEMA_PATH = fileURLToPath(new URL('../docs/apply.schema.json', import.meta.url))

/** What a piped schema ends in is what it takes: a choice, or keys with values. Units and bounds are left to midge. */
export function applyJsonSchema() {
  const convert = (schema) => toJsonSchema(schema, { errorMode: 'ignore', overrideSchema })
  function overrideSchema({ valibotSchema: schema }) {
    const inner =
      schema.type === 'lazy' ? schema.getter() : schema.pipe?.findLast(({ type }) => /picklist|record/.test(type))
    if (!inner || (inner.type === schema.type && inner.type !== 'lazy')) return undefined
    const { $schema: _dialect, $defs: _unused, ...converted } = convert(inner)
    return converted
  }
  const { $defs: _unused, ...schema } = convert(applySchema)
  return { title: 'A file for midge apply', ...schema }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const style = { ...(await resolveConfig(SCHEMA_PATH)), filepath: SCHEMA_PATH }
  writeFileSync(SCHEMA_PATH, await format(JSON.stringify(applyJsonSchema()), style))
}
