export const ROUNDS = Number(process.env.PERF_ROUNDS ?? 5)

export const median = (values) => values.toSorted((one, other) => one - other)[values.length >> 1]

const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 })

/** Prints one comparison. `target` is `['>=', 1.5]` or `['<=', 3]`. */
export function printRatio({ title, unit, ours, theirs, ratio = ours / theirs, target = undefined }) {
  const values = `${figure(ours).padStart(11)} ${figure(theirs).padStart(11)} ${unit.padEnd(6)}`
  console.log(`${title.padEnd(52)}${values} ${ratio.toFixed(2).padStart(7)}×  ${target ? verdict(ratio, target) : ''}`)
}

function verdict(ratio, [relation, bound]) {
  return `${relation} ${bound} ${(relation === '>=' ? ratio >= bound : ratio <= bound) ? 'met' : 'MISSED'}`
}

export function printHeading(title, ours, theirs) {
  console.log(`\n${title.padEnd(52)}${ours.padStart(11)} ${theirs.padStart(11)} ${'ratio'.padStart(15)}  target`)
}
