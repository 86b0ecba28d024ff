import { parse as parsePath } from 'node:path'

import { parseJson } from '../files/document.js'
import { invalidFile, readText } from '../files/text.js'
import { type MeasurementName, type MeasurementRecord, RESULT_FORMAT } from './record.js'
import { settingFacts } from './report/summary.js'

/** Settings that differ from run to run, or that do not change the work. */
const INCIDENTAL_SETTINGS = ['subject', 'seed', 'name', 'gates', '$schema', 'keep', 'create', 'wait', 'idle']

/** The keys of a result that say which work it measured, such as `{ role: 'pub' }`. */
export type Work = Record<string, string>

/** An earlier result of the same work, as `--json` printed it. */
export function readBaseline<Result extends MeasurementRecord>(
  path: string,
  measurement: MeasurementName,
  work: Work = {},
): Partial<Result> {
  const refuse = (problem: string): Error =>
    invalidFile(path, problem, `A baseline is what \`midge ${measurement} --json\` prints.`)
  const text = readText(path)
  if (text.trim() === '') throw refuse('it is empty')
  const value = parseJson(text, path)
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw refuse('it is not a result')
  if ('error' in value) throw refuse('it holds an error, not a result')
  const baseline = value as Partial<Result>
  if ((baseline.measurement ?? measurement) !== measurement) throw refuse(`it is a result of ${baseline.measurement}`)
  if ((baseline.format ?? RESULT_FORMAT) > RESULT_FORMAT) throw refuse('a newer midge wrote it')
  for (const [key, wanted] of Object.entries(work)) {
    const found = String((value as Work)[key] ?? wanted)
    // A scenario may be named by its file, which can move.
    if (parsePath(found).name === parsePath(wanted).name) continue
    const problem = `its ${key} is ${found}, and this run's is ${wanted}`
    throw invalidFile(path, problem, 'A baseline is for the same work. Make one with this command and --json.')
  }
  return baseline
}

/** Why a comparison with this baseline may mislead. */
export function baselineWarnings(baseline: Partial<MeasurementRecord>, { settings }: MeasurementRecord): string[] {
  const differences = baseline.settings ? settingDifferences(baseline.settings, settings) : []
  const warnings = [
    differences.length > 0 && `The baseline was made with other settings: ${differences.join('; ')}.`,
    (baseline.interrupted || baseline.ended_early) && 'The baseline is a run that ended early.',
  ]
  return warnings.filter((warning) => typeof warning === 'string')
}

function settingDifferences(earlier: object, current: object): string[] {
  const [before, now] = [earlier, current].map((settings) => new Map(settingFacts(settings)))
  return [...new Set([...before.keys(), ...now.keys()])]
    .filter((name) => !INCIDENTAL_SETTINGS.includes(name) && before.get(name) !== now.get(name))
    .map((name) => `${name} was ${before.get(name) ?? 'not set'} and is ${now.get(name) ?? 'not set'}`)
}
