import { contextNames, readStore } from '../contexts/read.js'
import { FLAG_VARIABLES, type GlobalFlags, portableFlags } from '../global-flags.js'
import type { Environment } from '../io.js'

/** What decides where a REPL's lines connect. */
export interface Place {
  inherited: GlobalFlags
  env: Environment
}

/** Fixes the selected context, so that selecting another in a second terminal cannot redirect a line behind its prompt. */
export function pinned({ inherited, env }: Place): Place {
  if (inherited.context || inherited['no-context'] || inherited.embedded || env.NATS_CONTEXT) return { inherited, env }
  const { selected } = readStore(env)
  return selected
    ? { inherited, env: { ...env, NATS_CONTEXT: selected } }
    : { inherited: { ...inherited, 'no-context': true }, env }
}

/** Another place, to which none of this one's credentials go along. */
export function moved({ inherited, env }: Place, { context, ...flags }: GlobalFlags): Place {
  const dropped: string[] = Object.values(FLAG_VARIABLES).filter((name) => name !== FLAG_VARIABLES.timeout)
  const kept = Object.fromEntries(Object.entries(env).filter(([name]) => !dropped.includes(name)))
  return {
    inherited: { ...portableFlags(inherited), 'no-context': context === undefined || undefined, ...flags },
    env: { ...kept, NATS_CONTEXT: context },
  }
}

/** The argument of `connect`: a context if one has that name, or if it cannot be an address. */
export function flagsForName(name: string, env: Environment): GlobalFlags {
  if (contextNames(env).includes(name) || name.endsWith('.json')) return { context: name }
  if (/^\d+$/.test(name)) return { server: `127.0.0.1:${name}` }
  return /[.:]|^localhost$/.test(name) ? { server: name } : { context: name }
}
