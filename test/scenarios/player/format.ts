// Reads and writes scenario files. ../README.md describes the format.
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const FOLDER = fileURLToPath(new URL('..', import.meta.url))
const STORAGE_TYPES = ['memory', 'file']
const NUMBER = /(\d+)/

export function readScenarioFiles() {
  return readdirSync(FOLDER)
    .filter((name) => name.endsWith('.txt'))
    .map((name) => ({ name, path: FOLDER + name, ...parseScenarios(readFileSync(FOLDER + name, 'utf8'), name) }))
}

export function parseScenarios(text, fileName) {
  const scenarios = []
  let comments = []
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    const place = `${fileName}:${index + 1}`
    const scenario = scenarios.at(-1)
    if (line.trim() === '') continue
    if (line.startsWith('#')) {
      comments.push(line)
    } else if (line.startsWith('== ')) {
      const [, title, only] = /^== (.*?)(?: \[(memory|file)\])?$/.exec(line)
      scenarios.push({ title, place, comments, storageTypes: only ? [only] : STORAGE_TYPES, steps: [] })
      comments = []
    } else if (!line.startsWith(' ')) {
      if (!scenario) throw new Error(`${place}: a step needs a "== title" line above it`)
      scenario.steps.push({ command: line, place, comments, recorded: [] })
      comments = []
    } else {
      const step = scenario?.steps.at(-1)
      if (!step) throw new Error(`${place}: output needs a step above it`)
      const differenceName = /^ +midge differs: (.+)$/.exec(line)?.[1]
      if (differenceName) step.difference = { name: differenceName, lines: [] }
      else (step.difference?.lines ?? step.recorded).push(line.trim())
    }
  }
  return { scenarios }
}

export function printScenarios(scenarios) {
  const printStep = ({ comments = [], command, recorded, difference }) => {
    const ours = difference ? [`midge differs: ${difference.name}`, ...difference.lines] : []
    return [...comments, command, ...[...recorded, ...ours].map((line) => `    ${line}`)]
  }
  return scenarios
    .map(({ comments = [], title, storageTypes, steps }) => {
      const heading = `== ${title}${storageTypes.length === 1 ? ` [${storageTypes[0]}]` : ''}`
      return `${[...comments, heading, ...steps.flatMap(printStep)].join('\n')}\n`
    })
    .join('\n')
}

/** What a step must print on one kind of server with one storage type. */
export function expectedLines(step, kind, storage) {
  const lines = kind === 'midge' && step.difference ? step.difference.lines : step.recorded
  return lines
    .filter((line) => !line.startsWith(storage === 'file' ? '[memory] ' : '[file] '))
    .map((line) => line.replace(/^\[(memory|file)\] /, ''))
    .map((line) => line.replace(/<(\d+)\|(\d+)>/g, storage === 'file' ? '$2' : '$1'))
}

/** Folds the output under both storage types into one text, from which `expectedLines` gives back either. */
export function mergeStorageTypes(memoryLines, fileLines) {
  const shape = (lines) => lines.join('\n').replace(/\d+/g, '0')
  if (shape(memoryLines) !== shape(fileLines)) {
    return [...memoryLines.map((line) => `[memory] ${line}`), ...fileLines.map((line) => `[file] ${line}`)]
  }
  return memoryLines.map((line, index) => {
    const fileParts = fileLines[index].split(NUMBER)
    return line
      .split(NUMBER)
      .map((part, at) => (part === fileParts[at] ? part : `<${part}|${fileParts[at]}>`))
      .join('')
  })
}
