// Writes docs/stress.schema.json from the schema that checks scenarios: npx tsx scripts/stress-schema.ts
import { writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { toJsonSchema } from '@valibot/to-json-schema'
import { format, resolveConfig } from 'prettier'

import { scenarioSchema } from '../src/measure/stress/scenario.js'

export const SCHEMA_PATH = fileURLToPath(new URL('../docs/stress.schema.json', import.meta.url))

/** Bounds on quantities apply once their units are read, which JSON Schema cannot say. */
export function scenarioJsonSchema() {
  const overrideAction = ({ valibotAction, jsonSchema: { minimum: _minimum, maximum: _maximum, ...unbounded } }) =>
    valibotAction.type === 'trim' || (unbounded.anyOf && valibotAction.type !== 'description') ? unbounded : undefined
  return { title: 'A scenario for midge stress', ...toJsonSchema(scenarioSchema, { overrideAction }) }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const style = { ...(await resolveConfig(SCHEMA_PATH)), filepath: SCHEMA_PATH }
  writeFileSync(SCHEMA_PATH, await format(JSON.stringify(scenarioJsonSchema()), style))
}
