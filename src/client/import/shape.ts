import { z } from 'zod';

export type Shape = z.core.JSONSchema.JSONSchema;

/** The `format` that stands for a `Date`, which JSON Schema has no word for. */
export const DATE = 'date-object';

/** What a schema takes, in JSON Schema. Empty for the few that cannot be described, which still judge their data. */
export function inputShapeOf(schema: z.ZodType): Shape {
  try {
    return z.toJSONSchema(schema, {
      io: 'input',
      unrepresentable: 'any',
      override: ({ zodSchema, jsonSchema }) => {
        if (zodSchema._zod.def.type === 'date') jsonSchema.format = DATE;
      },
    });
  } catch {
    return {};
  }
}
