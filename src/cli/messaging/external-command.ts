import { Failure, UsageError } from '../../failure.js'
import { splitWords } from '../shell-words.js'
import { compileTemplate, type TemplateValues } from '../../client/template.js'

interface RunOptions {
  input: Uint8Array
  env?: Record<string, string>
  signal?: AbortSignal
}

interface Outcome {
  stdout: Uint8Array
  /** stdout and stderr, in the order written. */
  all: Uint8Array
  problem?: string
}

const NOTHING = new Uint8Array()

/** A user's command, run without a shell. It is split before its templates are filled, so a message never adds a word. */
export function externalCommand(
  flag: string,
  line: string,
): (values: TemplateValues, options: RunOptions) => Promise<Outcome> {
  // The spaces inside a template do not separate words.
  const shielded = line.replace(/\{\{[^{}]*\}\}/g, (action) => action.replaceAll(' ', '\0'))
  const words = splitWords(shielded, flag).map((word) => compileTemplate(word.replaceAll('\0', ' ')))
  if (words.length === 0) throw new UsageError(`${flag} is empty`)

  return async (values, { input, env, signal }) => {
    const { execa } = await import('execa')
    const [program, ...args] = words.map((word) => word(values).replaceAll('\0', ''))
    const options = { input, env, cancelSignal: signal, stripFinalNewline: false }
    const result = await execa(program, args, { ...options, encoding: 'buffer', all: true, reject: false })
    if (result.code === 'ENOENT' || result.code === 'EACCES') {
      throw new Failure(`${flag}: there is no program "${program}" that can be run`, { code: 'program_not_found' })
    }
    const [stdout, stderr, all] = [result.stdout, result.stderr, result.all].map((bytes) => bytes ?? NOTHING)
    const complaint = Buffer.from(stderr).toString().trim().split('\n')[0]
    const ending =
      result.exitCode === undefined ? `failed (${result.signal ?? result.code})` : `exited with ${result.exitCode}`
    const problem = result.exitCode === 0 ? undefined : `${program} ${ending}${complaint && `: ${complaint}`}`
    return { stdout, all, problem }
  }
}
