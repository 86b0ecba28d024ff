import fc from 'fast-check'

const pieces = [...`'"\\$\`;&|<>*?!#~=@-(){} \n\t\x1b\u202eaé`, '--force', '--', '$(id)']
const awkward = fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join(''))

/** A stream, a consumer and a filter, made of all that a shell or the flag parser could misread. */
export const samples = fc.sample(fc.tuple(awkward, awkward, awkward), { seed: 14, numRuns: 300 })
export const partsOf = ([stream, consumer, filter]) => ['con', 'edit', stream, consumer, { filter, force: true }]
