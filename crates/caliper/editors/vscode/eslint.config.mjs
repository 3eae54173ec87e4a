import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

// This runs from the crate's folder, so that it also covers the script of the web pages.
export default defineConfig(
  { ignores: ["**/out", "**/node_modules"] },
  js.configs.recommended,
  { files: ["**/*.js", "**/test/*.mjs"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
  {
    files: ["**/*.ts"],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
  },
);
