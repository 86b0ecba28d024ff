import { parseJson } from '../files/document.js'
import { invalidFile, readText } from '../files/text.js'
import { type MeasurementName, type MeasurementRecord, RESULT_FORMAT } from './record.js'

/** An earlier result, as `--json` printed it. */
export function readBaseline<Result extends MeasurementRecord>(
  path: string,
  measurement: MeasurementName,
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
  return baseline
}
