import { type SubjectRewriter, SubjectTransform } from '../../protocol/subject-transform.js'
import { filterCovers, isValidSubject } from '../../protocol/subject.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'

const REFERENCE = /^(?:\$(\d+)|\{\{\s*wildcard\s*\(\s*(\d+)\s*\)\s*\}\})$/i

export interface Renaming {
  /** The subjects that the import occupies in the importing account. */
  localFilter: string
  toLocal: Rename
  toRemote: Rename
}

export interface Rename extends SubjectRewriter {
  /** Takes a filter too. */
  apply(subject: string): string
}

const UNCHANGED: Rename = {
  apply: (subject) => subject,
  sizeMax: (size) => size,
  write: (out, bytes, start, end) => out.copy(bytes, start, end),
}

function always(subject: string): Rename {
  const bytes = Buffer.from(subject)
  return { apply: () => subject, sizeMax: () => bytes.length, write: (out) => out.copyFew(bytes, 0, bytes.length) }
}

export class ImportError extends Error {
  override readonly name = 'ImportError'
}

/** The export that admits an import: the narrowest of those that cover its subject. It may still need a token. */
export function exportFor(
  exports: ExportSettings[],
  { kind, remoteSubject }: ImportSettings,
  importer: string,
): ExportSettings | undefined {
  const covering = exports.filter((entry) => entry.kind === kind && filterCovers(entry.subject, remoteSubject))
  const narrowest = covering.filter(
    (entry) => !covering.some((other) => other.subject !== entry.subject && filterCovers(entry.subject, other.subject)),
  )
  return narrowest.find(({ accounts, accountTokenPosition }) =>
    accountTokenPosition
      ? remoteSubject.split('.')[accountTokenPosition - 1] === importer
      : (accounts?.includes(importer) ?? true),
  )
}

export function renamingOf({ kind, remoteSubject, localSubject }: ImportSettings): Renaming {
  if (localSubject === remoteSubject) return { localFilter: localSubject, toLocal: UNCHANGED, toRemote: UNCHANGED }
  const remoteTokens = remoteSubject.split('.')
  const starCount = remoteTokens.filter((token) => token === '*').length

  /** For each wildcard of the local subject, which `*` of the remote one it stands for. */
  const order: number[] = []
  const localTokens = localSubject.split('.').map((token) => {
    const reference = REFERENCE.exec(token)
    if (!reference && token !== '*') return token
    order.push(reference ? Number(reference[1] ?? reference[2]) : order.length + 1)
    return '*'
  })
  const localFilter = localTokens.join('.')
  if (!isValidSubject(localFilter)) throw new ImportError(`${JSON.stringify(localSubject)} is not a valid subject`)
  if (starCount === 0 && remoteTokens.at(-1) !== '>') {
    // Any number of local subjects may lead to one service. A stream arrives under its new name as that is written.
    const name = kind === 'service' ? localFilter : localSubject
    return { localFilter: name, toLocal: always(name), toRemote: always(remoteSubject) }
  }
  const usesEachOnce =
    order.length === starCount && order.toSorted((a, b) => a - b).every((star, index) => star === index + 1)
  if (!usesEachOnce || (localTokens.at(-1) === '>') !== (remoteTokens.at(-1) === '>')) {
    throw new ImportError(`${localSubject} must use each wildcard of ${remoteSubject} once`)
  }
  const numbered = (tokens: string[], numberOf: (index: number) => number): string => {
    let index = 0
    return tokens.map((token) => (token === '*' ? `$${numberOf(index++)}` : token)).join('.')
  }
  const toLocal = new SubjectTransform(
    remoteSubject,
    numbered(localTokens, (index) => order[index]),
  )
  const toRemote = new SubjectTransform(
    localFilter,
    numbered(remoteTokens, (index) => order.indexOf(index + 1) + 1),
  )
  return { localFilter, toLocal, toRemote }
}
