(** Why [lfp] and [guarded] definitions exist: "positive" gives monotone, and "guarded" gives contractive.

    A sort is an ordered family of equivalences: data is discrete, [S → T] is the non-expansive functions, and
    [▷ S → T] is those from [laterO S]. A predicate of several arguments takes their product. *)

From Caliper Require Export Rwp.
From iris.bi Require Export fixpoint.

Section fixed_points.
  Context `{!caliperGS Σ}.

  (** * Positive ([is_positive] in src/definition.rs) *)

  Section positive.
    Context {A : ofe}.
    Implicit Types (F G : (A → iProp Σ) → iProp Σ) (P : iProp Σ).

    Inductive is_positive : ((A → iProp Σ) → iProp Σ) → Prop :=
      | positive_absent P : is_positive (λ _, P)
      | positive_call a : is_positive (λ X, X a)
      | positive_sep F G : is_positive F → is_positive G → is_positive (λ X, F X ∗ G X)%I
      | positive_and F G : is_positive F → is_positive G → is_positive (λ X, F X ∧ G X)%I
      | positive_or F G : is_positive F → is_positive G → is_positive (λ X, F X ∨ G X)%I
      | positive_exists B (F : B → _) : (∀ b, is_positive (F b)) → is_positive (λ X, ∃ b, F b X)%I
      | positive_forall B (F : B → _) : (∀ b, is_positive (F b)) → is_positive (λ X, ∀ b, F b X)%I
      | positive_later F : is_positive F → is_positive (λ X, ▷ F X)%I
      | positive_always F : is_positive F → is_positive (λ X, □ F X)%I
      | positive_update E1 E2 F : is_positive F → is_positive (λ X, |={E1,E2}=> F X)%I
      | positive_rwp e E (F : val → _) : (∀ v, is_positive (F v)) → is_positive (λ X, rwp e E (λ v, F v X))
      | positive_wand P F : is_positive F → is_positive (λ X, P -∗ F X)%I
      | positive_implies P F : is_positive F → is_positive (λ X, P → F X)%I.

    Lemma positive_branch (b : bool) F G :
      is_positive F → is_positive G → is_positive (λ X, if b then F X else G X).
    Proof. by destruct b. Qed.

    Theorem positive_monotone F X Y : is_positive F → □ (∀ a, X a -∗ Y a) -∗ F X -∗ F Y.
    Proof.
      induction 1 as [|a|F G _ IHF _ IHG|F G _ IHF _ IHG|F G _ IHF _ IHG|B F _ IH|B F _ IH|F _ IH|F _ IH
                     |E1 E2 F _ IH|e E F _ IH|P F _ IH|P F _ IH]; iIntros "#HXY H".
      - done.
      - by iApply "HXY".
      - iDestruct "H" as "[HF HG]". iSplitL "HF"; [by iApply IHF|by iApply IHG].
      - iSplit.
        + iDestruct "H" as "[H _]". by iApply IHF.
        + iDestruct "H" as "[_ H]". by iApply IHG.
      - iDestruct "H" as "[H|H]"; [iLeft; by iApply IHF|iRight; by iApply IHG].
      - iDestruct "H" as (b) "H". iExists b. by iApply IH.
      - iIntros (b). by iApply (IH with "HXY").
      - iNext. by iApply IH.
      - iDestruct "H" as "#H". iModIntro. by iApply IH.
      - iMod "H". iModIntro. by iApply IH.
      - iApply (rwp_mono with "H"); [done|]. iIntros (v) "H !>". by iApply IH.
      - iIntros "HP". iApply (IH with "HXY"). by iApply "H".
      - iStopProof. apply bi.impl_intro_r. rewrite -bi.persistently_and_intuitionistically_sep_l -assoc.
        rewrite bi.impl_elim_l bi.persistently_and_intuitionistically_sep_l. by apply bi.wand_elim_l'.
    Qed.

    (** A body that the kernel accepts for an [lfp]. Every term is non-expansive, by its sort. *)
    Definition least_body (body : (A → iProp Σ) → A → iProp Σ) : Prop :=
      (∀ a, is_positive (λ X, body X a)) ∧ ∀ X, NonExpansive X → NonExpansive (body X).

    Lemma least_body_monotone body : least_body body → BiMonoPred body.
    Proof.
      intros [H ?]. split; [|done]. iIntros (X Y _ _) "#HXY". iIntros (a).
      iApply (positive_monotone _ X Y (H a) with "HXY").
    Qed.

    Theorem least_unfolds body a :
      least_body body → bi_least_fixpoint body a ⊣⊢ body (bi_least_fixpoint body) a.
    Proof. intros ?%least_body_monotone. apply: least_fixpoint_unfold. Qed.
  End positive.

  (** * Non-expansive and guarded ([is_guarded] in src/shape.rs) *)

  Section guarded.
    Context {X : ofe}.
    Implicit Types (F G : X → iProp Σ).

    (** [F] is built by a connective that guards nothing, from parts that satisfy [part]. *)
    Inductive connective (part : (X → iProp Σ) → Prop) : (X → iProp Σ) → Prop :=
      | of_constant P : connective part (λ _, P)
      | of_sep F G : part F → part G → connective part (λ x, F x ∗ G x)%I
      | of_and F G : part F → part G → connective part (λ x, F x ∧ G x)%I
      | of_or F G : part F → part G → connective part (λ x, F x ∨ G x)%I
      | of_wand F G : part F → part G → connective part (λ x, F x -∗ G x)%I
      | of_implies F G : part F → part G → connective part (λ x, F x → G x)%I
      | of_exists B (F : B → _) : (∀ b, part (F b)) → connective part (λ x, ∃ b, F b x)%I
      | of_forall B (F : B → _) : (∀ b, part (F b)) → connective part (λ x, ∀ b, F b x)%I
      | of_always F : part F → connective part (λ x, □ F x)%I
      | of_update E1 E2 F : part F → connective part (λ x, |={E1,E2}=> F x)%I
      | of_rwp e E (F : val → _) : (∀ v, part (F v)) → connective part (λ x, rwp e E (λ v, F v x))
      | of_branch (b : bool) F G : part F → part G → connective part (λ x, if b then F x else G x).

    Theorem connective_nonexpansive F : connective (λ G, NonExpansive G) F → NonExpansive F.
    Proof. destruct 1; intros n x y Hxy; [done|..|destruct b]; solve_proper_core ltac:(fun _ => f_equiv). Qed.

    Inductive is_guarded : (X → iProp Σ) → Prop :=
      | guarded_later F : NonExpansive F → is_guarded (λ x, ▷ F x)%I
      | guarded_inv N F : NonExpansive F → is_guarded (λ x, inv N (F x))
      | guarded_connective (part : _ → Prop) F :
          (∀ G, part G → is_guarded G) → connective part F → is_guarded F
      (** An argument of sort [▷ S] may be anything. *)
      | guarded_delayed (Y : ofe) (head : X → Y → iProp Σ) (argument : X → Y) :
          (∀ y, is_guarded (λ x, head x y)) → (∀ x, Contractive (head x)) → NonExpansive argument →
          is_guarded (λ x, head x (argument x))
      (** Any other argument is guarded in turn. *)
      | guarded_call (Y : ofe) (head : X → Y → iProp Σ) (argument : X → Y) :
          (∀ y, is_guarded (λ x, head x y)) → (∀ x, NonExpansive (head x)) → Contractive argument →
          is_guarded (λ x, head x (argument x)).

    Theorem guarded_contractive F : is_guarded F → Contractive F.
    Proof.
      intros HF n x y Hxy.
      induction HF as [F HF|N F HF|part F _ IH HF|Y head argument _ IH Hy Hx|Y head argument _ IH Hy Hx].
      - f_contractive. by apply HF.
      - f_contractive. by apply HF.
      - destruct HF; [done|f_equiv..|destruct b]; try (intros ?; apply (IH (F _))); auto.
      - etrans; [apply (IH (argument x))|]. apply Hy. destruct n; [done|]. by apply Hx.
      - etrans; [apply (IH (argument x))|]. by apply Hy, Hx.
    Qed.
  End guarded.

  (** Banach's theorem, for a body that the kernel accepts for a [guarded] definition. *)
  Theorem guarded_unfolds {A : ofe} (body : (A -n> iPropO Σ) → A -n> iPropO Σ) :
    (∀ a, is_guarded (λ X, body X a)) → ∃ P, P ≡ body P ∧ ∀ Q, Q ≡ body Q → Q ≡ P.
  Proof.
    intros H. assert (Contractive body) by (intros n X Y ? a; by apply (guarded_contractive _ (H a))).
    exists (fixpoint body). split; [apply fixpoint_unfold|apply fixpoint_unique].
  Qed.
End fixed_points.
