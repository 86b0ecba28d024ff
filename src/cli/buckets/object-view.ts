import { commandLine } from '../../text/command-line.js'
import type { ObjectInfo, ObjectStore } from '../../client/jetstream/object-store.js'
import { Failure } from '../../failure.js'
import { didYouMean } from '../../files/nearest.js'
import { cell } from '../../text/cells.js'
import { renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'

const SUGGEST_BELOW_SUBJECTS = 10_000

export async function requireObject(store: ObjectStore, name: string): Promise<ObjectInfo> {
  const info = await store.info(name)
  if (info) return info
  const others =
    (store.stream.state.num_subjects ?? 0) < SUGGEST_BELOW_SUBJECTS ? await store.list().catch(() => []) : []
  const nextStep =
    didYouMean(
      name,
      others.map((other) => other.name),
    ) ?? `See what there is with: ${commandLine('object', 'ls', store.bucket)}`
  throw new Failure(`Object ${store.bucket} > ${name} not found`, { code: 'object_not_found', nextStep })
}

/** Where an object is saved unless the user says: the last part of its name, which can never lead out of a folder. */
export function fileNameOf(objectName: string): string {
  const name = objectName.split(/[/\\]/).at(-1) ?? ''
  const isWindowsSpecial =
    process.platform === 'win32' && /[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name)
  if (!/^\.{0,2}$|\p{Cc}/u.test(name) && !isWindowsSpecial) return name
  const nextStep = 'Name the file with --output.'
  throw new Failure(`The object's name, ${JSON.stringify(objectName)}, does not end in a file name`, {
    code: 'unsafe_name',
    nextStep,
  })
}

export function printObject(out: Output, info: ObjectInfo): void {
  const link = info.options?.link
  const [algorithm, digest = ''] = String(info.digest ?? '').split(/=(.*)/)
  const headers = Object.entries(info.headers ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}`),
  )
  const rows = (): Parameters<typeof renderInfo>[1][0]['rows'] => [
    ['Description', info.description],
    ['Link To', link && [link.bucket, link.name].filter(Boolean).join(' > ')],
    ['Size', cell.size(info.size)],
    ['Modification Time', cell.time(info.mtime)],
    ['Chunks', info.chunks],
    ['Digest', digest ? `${algorithm} ${Buffer.from(digest, 'base64').toString('hex')}` : undefined],
    ['Headers', headers.length > 0 ? headers : undefined],
  ]
  const metadata = { title: 'Metadata', rows: Object.entries(info.metadata ?? {}) }
  out.result(info, () =>
    renderInfo(out, [{ rows: rows() }, metadata], `Object information for ${info.bucket} > ${info.name}`),
  )
}
