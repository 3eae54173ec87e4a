(** The rules about the context, equality and pure facts (src/rules/structural.rs).

    [Rule::Admit] has no lemma: it is not sound, and the kernel marks each theorem that rests on it as not
    proved. *)

From Coq Require Import Classical.
From Caliper Require Export Goal.

Section structural.
  Context `{!caliperGS Σ}.
  Implicit Types (H Δ : list (hypothesis Σ)) (P Q : iProp Σ).

  Lemma rule_assumption p P H : (p, P) :: H ⊩ P.
  Proof. rewrite holds_cons. iIntros "[$ _]". Qed.

  Lemma rule_assert P Δ H Q : (Δ ++ shared H ⊩ P) → ((false, P) :: H ⊩ Q) → Δ ++ H ⊩ Q.
  Proof. intros HP <-. by rewrite holds_split HP. Qed.

  Lemma rule_assert_persistent P H Q : is_persistent P → (H ⊩ P) → ((true, P) :: H ⊩ Q) → H ⊩ Q.
  Proof. intros ?%is_persistent_sound HP <-. iIntros "H". iDestruct (HP with "H") as "#HP". simpl. auto. Qed.

  (** A theorem is a goal without hypotheses. Its sort variables are Coq's type variables. *)
  Lemma rule_use P H Q : ([] ⊩ P) → ((true, P) :: H ⊩ Q) → H ⊩ Q.
  Proof. intros HP <-. simpl. iIntros "$ !>". by iApply HP. Qed.

  Lemma rule_clear h H Q : (H ⊩ Q) → h :: H ⊩ Q.
  Proof. intros <-. iIntros "[_ $]". Qed.

  Inductive reverted : hypothesis Σ → iProp Σ → iProp Σ → Prop :=
    | reverted_claim (φ ψ : Prop) : reverted (given φ) ⌜ψ⌝ ⌜φ → ψ⌝
    | reverted_fact φ Q : reverted (given φ) Q (⌜φ⌝ → Q)
    | reverted_persistent P Q : reverted (true, P) Q (□ P -∗ Q)
    | reverted_spatial P Q : reverted (false, P) Q (P -∗ Q).

  Lemma rule_revert h H Q Q' : reverted h Q Q' → (H ⊩ Q') → h :: H ⊩ Q.
  Proof.
    intros Hrevert HQ. simpl. rewrite HQ. destruct Hrevert; simpl; [iIntros "[% %]"; auto|..];
      iIntros "[HP HQ]"; by iApply "HQ".
  Qed.

  (** If [Q x] is pure, the kernel keeps the [∀] inside [⌜ ⌝]. *)
  Lemma rule_generalise {A} (x : A) (Q : A → iProp Σ) H Q' : lifts Q' (∀ x, Q x) → (H ⊩ Q') → H ⊩ Q x.
  Proof. intros ->%lifts_sound ->. apply bi.forall_elim. Qed.

  (** That convertible terms mean the same is the premise here, and is trusted of src/convert.rs. *)
  Lemma rule_convert (equations : Prop) P P' H :
    (equations → P ⊣⊢ P') →
    ((H ⊩ P') → (H ⊩ ⌜equations⌝) → H ⊩ P) ∧
    ∀ p Q, ((p, P') :: H ⊩ Q) → ((p, P) :: H ⊩ ⌜equations⌝) → (p, P) :: H ⊩ Q.
  Proof.
    intros Hsame. split; intros; apply (provided equations); try done; intros E; simpl; by rewrite (Hsame E).
  Qed.

  (** The term [t] may mention [x]. *)
  Lemma rule_substitute {A} (x t : A) (H : A → list (hypothesis Σ)) (Q : A → iProp Σ) φ :
    φ = (x = t) ∨ φ = (t = x) → (H t ⊩ Q t) → given φ :: H x ⊩ Q x.
  Proof. intros [-> | ->] ?; apply use_fact; by intros ->. Qed.

  (** That a certificate is a refutation is the premise here, and is trusted of src/arith.rs. *)
  Lemma rule_arith (facts : list Prop) (φ : Prop) H :
    ¬ Forall (λ ψ, ψ) ((¬ φ) :: facts) → map given facts ++ H ⊩ ⌜φ⌝.
  Proof.
    induction facts as [|ψ facts IH]; intros Hrefuted.
    - apply bi.pure_intro, NNPP. intros ?. apply Hrefuted. by repeat constructor.
    - apply use_fact. intros ?. apply IH. intros [??]%Forall_cons. apply Hrefuted. by repeat constructor.
  Qed.
End structural.
