//! What the editor can do, and what the server offers it.

use caliper_syntax::lex::SYMBOL_NAMES;
use serde_json::{Value, json};

use super::features::tokens;

/// The command that stands for an edit, for an editor whose code actions can have none.
pub const APPLY_EDIT: &str = "caliper.applyEdit";
/// The last kind of completion item that every editor knows.
const BASIC_KINDS: u64 = 18;

#[derive(Clone)]
pub struct Client {
    pub markdown: bool,
    pub related_information: bool,
    pub nested_symbols: bool,
    pub literal_actions: bool,
    pub applies_edits: bool,
    pub watches_files: bool,
    pub shows_progress: bool,
    pub refreshes_tokens: bool,
    prepares_renames: bool,
    /// If it lists them, it can also do with those that it does not know.
    has_all_kinds: bool,
}

impl Client {
    /// An editor that says nothing of `textDocument` gets the richer form of each answer.
    pub fn new(capabilities: &Value) -> Client {
        let (text, workspace) = (&capabilities["textDocument"], &capabilities["workspace"]);
        let formats = text["hover"]["contentFormat"].as_array();
        let preferred = formats.and_then(|formats| {
            formats.iter().find(|format| *format == "markdown" || *format == "plaintext")
        });
        Client {
            markdown: text.is_null() || preferred.is_some_and(|format| format == "markdown"),
            related_information: text.is_null() || text["publishDiagnostics"]["relatedInformation"] == true,
            nested_symbols: text.is_null()
                || text["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true,
            literal_actions: text.is_null() || text["codeAction"]["codeActionLiteralSupport"].is_object(),
            has_all_kinds: text.is_null() || text["completion"]["completionItemKind"]["valueSet"].is_array(),
            prepares_renames: text["rename"]["prepareSupport"] == true,
            applies_edits: workspace["applyEdit"] == true,
            watches_files: workspace["didChangeWatchedFiles"]["dynamicRegistration"] == true,
            refreshes_tokens: workspace["semanticTokens"]["refreshSupport"] == true,
            shows_progress: capabilities["window"]["workDoneProgress"] == true,
        }
    }

    /// The kind itself, or that of plain text.
    pub fn completion_kind(&self, kind: u64) -> u64 {
        if self.has_all_kinds || kind <= BASIC_KINDS { kind } else { 1 }
    }

    /// The answer to `initialize`.
    pub fn offer(&self) -> Value {
        let options = |is_understood: bool, options: Value| if is_understood { options } else { true.into() };
        let mut capabilities = json!({
            "positionEncoding": "utf-16",
            "textDocumentSync": {"openClose": true, "change": 2, "save": true},
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "renameProvider": options(self.prepares_renames, json!({"prepareProvider": true})),
            "documentSymbolProvider": true,
            "workspaceSymbolProvider": true,
            "completionProvider": {"triggerCharacters": ["\\"]},
            "codeActionProvider": true,
            "semanticTokensProvider": {"legend": {"tokenTypes": tokens::TYPES, "tokenModifiers": []}, "full": true},
            "workspace": {"workspaceFolders": {"supported": true, "changeNotifications": true}},
            "experimental": {"symbols": SYMBOL_NAMES.iter().map(|(name, symbol)| (*name, *symbol)).collect::<Value>()},
        });
        if !self.literal_actions && self.applies_edits {
            capabilities["executeCommandProvider"] = json!({"commands": [APPLY_EDIT]});
        }
        json!({"capabilities": capabilities, "serverInfo": {"name": "caliper", "version": env!("CARGO_PKG_VERSION")}})
    }
}
