import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

import type { Field, NamespaceBase, Root, Type } from 'protobufjs'

import { messageOf, UsageError } from '../../failure.js'
import { didYouMean } from '../../files/nearest.js'
import { invalidFile, readText } from '../../files/text.js'
import type { Format } from './format.js'
import { mapLeaves } from './json-value.js'

type Library = typeof import('protobufjs')

const LONG_TYPE = /^(u?int|sint|s?fixed)64$/
const TYPES_LISTED_MAX = 12

export async function protobufFormat(path: string, typeName: string): Promise<Format> {
  const { default: library } = await import('protobufjs')
  const { default: protojson } = await import('protobufjs/ext/protojson.js')
  const type = findType(library, readSchema(library, path), typeName, path)
  const toText = (leaf: unknown): unknown => (typeof leaf === 'bigint' ? String(leaf) : leaf)
  return {
    name: `Protobuf ${nameOf(type)}`,
    read: (data) => asDeclared(type, protojson.toJson(type, type.decode(data))),
    write: (value) => type.encode(protojson.fromJson(type, mapLeaves(value, toText))).finish(),
  }
}

const nameOf = (type: Type): string => type.fullName.slice(1)

/** The file with all that it imports. The library's own loader reads only plain UTF-8, and looks in one folder. */
function readSchema(library: Library, path: string): Root {
  const root = new library.Root()
  const loaded = new Set<string>()
  const isNew = (file: string): boolean => !loaded.has(file) && Boolean(loaded.add(file))
  const load = (file: string): void => {
    if (!isNew(resolve(file))) return
    const text = readText(file)
    if (text.trim() === '') throw invalidFile(file, 'it is empty')
    const { imports = [], weakImports = [] } = reading(file, () => library.parse(text, root, { keepCase: true }))
    for (const name of [...imports, ...weakImports]) {
      const wellKnown = library.common.get(name)
      const found = wellKnown ? undefined : findImport(name, file)
      if (wellKnown && isNew(name)) root.addJSON(wellKnown.nested ?? {})
      else if (found) load(found)
      else if (!wellKnown && imports.includes(name))
        throw invalidFile(file, `it imports ${name}, which is not in its folder, one above it, or the current one`)
    }
  }
  load(path)
  reading(path, () => root.resolveAll())
  return root
}

function reading<Result>(file: string, work: () => Result): Result {
  try {
    return work()
  } catch (error) {
    throw invalidFile(file, `it is not a valid .proto file: ${messageOf(error)}`)
  }
}

/** An import is written from the root of its project, which is the importer's folder or one above. */
function findImport(name: string, importer: string): string | undefined {
  const folders = [dirname(resolve(importer))]
  while (dirname(folders[0]) !== folders[0]) folders.unshift(dirname(folders[0]))
  const libraryFolder = dirname(fileURLToPath(import.meta.resolve('protobufjs/package.json')))
  return [...folders.reverse(), '.', libraryFolder].map((folder) => join(folder, name)).find(existsSync)
}

/** By its full name, or by the end of that if only one ends so. */
function findType(library: Library, root: Root, name: string, path: string): Type {
  const typesIn = (space: NamespaceBase): Type[] =>
    (space.nestedArray ?? []).flatMap((one) => [
      ...(one instanceof library.Type ? [one] : []),
      ...typesIn(one as NamespaceBase),
    ])
  const types = typesIn(root)
  const ending = `.${name.replace(/^\./, '')}`
  const exact = types.find(({ fullName }) => fullName === ending)
  const matches = exact ? [exact] : types.filter(({ fullName }) => fullName.endsWith(ending))
  if (matches.length === 1) return matches[0]
  if (matches.length > 1)
    throw new UsageError(`${path} has several messages ${name}`, `Name one of ${matches.map(nameOf).join(', ')}`)
  const own = types.filter((type) => !nameOf(type).startsWith('google.'))
  const nextStep =
    didYouMean(name, [...own.map((type) => type.name), ...own.map(nameOf)]) ??
    `It has ${own.slice(0, TYPES_LISTED_MAX).map(nameOf).join(', ') || 'none'}`
  throw new UsageError(`${path} has no message ${name}`, nextStep)
}

/**
 * ProtoJSON renames fields, leaves out zeros and writes a 64-bit integer as text, so `body.retry_count < \`1\`` would
 * quietly match nothing. This gives each field as the .proto file declares it.
 */
function asDeclared(type: Type, json: Record<string, unknown>): unknown {
  if (type.fullName.startsWith('.google.protobuf.')) return /Int64Value$/.test(type.name) ? BigInt(String(json)) : json
  const entries = type.fieldsArray.flatMap((field): [string, unknown][] => {
    if (field.declaringField) return []
    const value = Object.hasOwn(json, field.jsonName) ? json[field.jsonName] : zeroOf(field)
    if (value === undefined) return []
    const one = (item: unknown): unknown => {
      const inner = field.resolvedType
      if (inner && 'fields' in inner) return asDeclared(inner, item as Record<string, unknown>)
      return LONG_TYPE.test(field.type) ? BigInt(item as string) : item
    }
    if (field.repeated) return [[field.name, (value as unknown[]).map(one)]]
    if (!field.map) return [[field.name, one(value)]]
    return [[field.name, new Map(Object.entries(value as object).map(([key, item]) => [key, one(item)]))]]
  })
  const extensions = Object.entries(json).filter(([key]) => key.startsWith('['))
  return new Map([...entries, ...extensions])
}

/** Undefined for a field that tells being absent from being zero. */
function zeroOf(field: Field): unknown {
  const { resolvedType, type } = field
  if (field.repeated || field.map) return []
  if (field.hasPresence || (resolvedType && 'fields' in resolvedType)) return undefined
  if (resolvedType) return resolvedType.valuesById[0]
  return type === 'string' || type === 'bytes' ? '' : type === 'bool' ? false : 0
}
