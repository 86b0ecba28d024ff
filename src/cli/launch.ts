// Runs the CLI's bundle from cached bytecode, since compiling it takes longer than most commands do.
// This file is built as CommonJS.
import { closeSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Script } from 'node:vm'
import { crc32 } from 'node:zlib'

type Program = typeof import('./program.js')

/** The first word of every command, from the build. */
declare const COMMAND_NAMES: string
/** The commands that quick.cjs holds. */
declare const QUICK_NAMES: string

const SEAL_BYTES = 4

export async function main(argv: string[]): Promise<void> {
  const [first] = argv
  if (QUICK_NAMES.split(' ').includes(first)) {
    return loadProgram(join(__dirname, `quick-${first}-${process.version}.cache`), 'quick.cjs').main(argv, first)
  }
  // A cache holds what its first run compiled, so each command has its own.
  const name = argv.find((word) => COMMAND_NAMES.split(' ').includes(word)) ?? 'other'
  await loadProgram(join(__dirname, `${name}-${process.version}.cache`)).main(argv)
}

export function loadProgram(cachePath?: string, bundle = 'program.cjs'): Program {
  const filename = join(__dirname, bundle)
  const cachedData = cachePath === undefined ? undefined : attempt(() => readCache(cachePath))
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData })
  if (cachePath !== undefined && (!cachedData || script.cachedDataRejected)) {
    process.once('exit', () => attempt(() => saveCache(cachePath, () => script.createCachedData())))
  }

  const imported = new Map<string, unknown>()
  const host = {
    meta: { resolve: (name: string) => pathToFileURL(resolve(name)).href },
    import: async (name: string) => imported.set(name, await import(name)).get(name),
    requireAsOclif: (name: string) => createRequire(resolve('@oclif/core'))(name),
  }
  const module = { exports: {} }
  const requirePackage = createRequire(filename)
  script.runInThisContext()(module, (name: string) => imported.get(name) ?? requirePackage(name), host)
  return module.exports as Program
}

/** Every command asks for the first, and resolving a name with `#` starts the module loader. */
function resolve(name: string): string {
  return name === '#package.json' ? join(__dirname, '../../package.json') : require.resolve(name)
}

/** V8 checks only a cache's header, and crashes on damage behind it. So the file ends in a checksum of the rest. */
function readCache(path: string): Buffer | undefined {
  const file = readFileSync(path)
  const bytecode = file.subarray(0, -SEAL_BYTES)
  return sealOf(bytecode).equals(file.subarray(-SEAL_BYTES)) ? bytecode : undefined
}

function sealOf(bytecode: Buffer): Buffer {
  const seal = Buffer.alloc(SEAL_BYTES)
  seal.writeUInt32LE(crc32(bytecode))
  return seal
}

/** It lives beside the bundle, so a new build or install discards it. */
function saveCache(path: string, create: () => Buffer): void {
  const draft = `${path}.${process.pid}`
  const file = openSync(draft, 'w')
  try {
    const bytecode = create()
    writeFileSync(file, Buffer.concat([bytecode, sealOf(bytecode)]))
    closeSync(file)
    renameSync(draft, path)
  } finally {
    rmSync(draft, { force: true })
  }
}

/** Without a cache, as in a read-only install, midge only starts more slowly. */
function attempt<Result>(step: () => Result): Result | undefined {
  try {
    return step()
  } catch {
    return undefined
  }
}
