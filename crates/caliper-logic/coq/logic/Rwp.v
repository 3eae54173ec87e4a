(** The coupling precondition [cpl] and the refinement weakest precondition [rwp].

    The paper nests two least fixed points, so that one unfolding of [rwp] is one step of the program. A move
    here may be any number of steps, so one fixed point does for both: [cpl] runs all the way to a value, and
    [rwp] lends it the resources and the invariants. *)

From Caliper Require Export Admissible Resources.
From iris.bi Require Import fixpoint.

Section rwp.
  Context `{!caliperGS Σ}.
  Implicit Types (Z W : position → config → iProp Σ) (Φ Ψ : val → iProp Σ) (ρ : config) (s : position).

  (** Either the goal [Z] is reached; or the program moves, for certain; or the model takes a step, which the
      program matches. Only the last has a [▷]. *)
  Definition cpl_cases Z W s ρ : iProp Σ :=
    let d := step_of (model_of s) (state_of s) in
    |={∅}=>
      Z s ρ ∨
      (∃ X, ⌜reaches 1 ρ X⌝ ∗ ∀ ρ', ⌜X ρ'⌝ -∗ W s ρ') ∨
      (∃ X, ⌜is_final d = false ∧ matches (outcomes d) ρ X⌝ ∗ ∀ m ρ', ⌜X m ρ'⌝ -∗ ▷ W (At (model_of s) m) ρ').

  Let pair := leibnizO (position * config).
  Let cpl_body Z (W : pair → iProp Σ) (x : pair) : iProp Σ := cpl_cases Z (λ s ρ, W (s, ρ)) x.1 x.2.

  Definition cpl Z s ρ : iProp Σ := bi_least_fixpoint (cpl_body Z) (s, ρ).

  Definition returns (E : coPset) Φ s ρ : iProp Σ :=
    ∃ v, ⌜ρ.1 = Val v⌝ ∗ |={∅,E}=> model_interp s ∗ state_interp ρ.2 ∗ Φ v.

  Definition rwp (e : expr) (E : coPset) Φ : iProp Σ :=
    ∀ s σ, model_interp s -∗ state_interp σ ={E,∅}=∗ cpl (returns E Φ) s (e, σ).

  (** * The fixed point *)

  #[local] Instance cpl_body_mono Z : BiMonoPred (cpl_body Z).
  Proof.
    split; [|by intros W _ n x y ->%leibniz_equiv].
    iIntros (W W' _ _) "#HW". iIntros (x) ">[$|[(%X & % & H)|(%X & % & H)]] !>"; [done|iRight..].
    - iLeft. iExists X. iSplit; [done|]. iIntros (??). iApply "HW". by iApply "H".
    - iRight. iExists X. iSplit; [done|]. iIntros (???). iApply "HW". by iApply "H".
  Qed.

  Lemma cpl_unfold Z s ρ : cpl Z s ρ ⊣⊢ cpl_cases Z (cpl Z) s ρ.
  Proof. apply: least_fixpoint_unfold. Qed.

  Lemma cpl_induction Z W : □ (∀ s ρ, cpl_cases Z W s ρ -∗ W s ρ) -∗ ∀ s ρ, cpl Z s ρ -∗ W s ρ.
  Proof.
    iIntros "#H" (s ρ). assert (NonExpansive (λ x : pair, W x.1 x.2)) by (by intros n x y ->%leibniz_equiv).
    iApply (least_fixpoint_iter (cpl_body Z) (λ x : pair, W x.1 x.2) with "[] ").
    iIntros "!>" (x). iApply "H".
  Qed.

  Lemma fupd_cpl Z s ρ : (|={∅}=> cpl Z s ρ) ⊢ cpl Z s ρ.
  Proof. rewrite cpl_unfold. by iIntros ">H". Qed.

  Lemma cpl_bind K Z Z' s ρ :
    cpl Z s ρ -∗ (∀ s' ρ', Z s' ρ' ={∅}=∗ cpl Z' s' (fill_config K ρ')) -∗ cpl Z' s (fill_config K ρ).
  Proof.
    iRevert (s ρ). iApply cpl_induction. iIntros "!>" (s ρ) "H HZ". iApply fupd_cpl.
    iMod "H" as "[H|[(%X & % & H)|(%X & [% %] & H)]]"; [by iApply "HZ"|..];
      iModIntro; iApply cpl_unfold; iIntros "!>"; iRight.
    - iLeft. iExists (in_context K X). iSplit; [by eauto using reaches_fill|].
      iIntros (? (ρ' & ? & ->)). by iApply "H".
    - iRight. iExists (λ m, in_context K (X m)). iSplit; [by eauto using matches_fill|].
      iIntros (m ? (ρ' & ? & ->)). iSpecialize ("H" with "[//]"). iNext. by iApply "H".
  Qed.

  #[global] Instance rwp_ne e E n : Proper (pointwise_relation _ (dist n) ==> dist n) (rwp e E).
  Proof.
    intros Φ Ψ H. rewrite /rwp /cpl. do 7 f_equiv. apply least_fixpoint_ne; [|done].
    intros W x. rewrite /cpl_body /cpl_cases /returns. repeat f_equiv.
  Qed.

  (** * Structural laws *)

  Lemma fupd_rwp e E Φ : (|={E}=> rwp e E Φ) ⊢ rwp e E Φ.
  Proof. iIntros "H" (s σ) "Hs Hσ". iMod "H". iApply ("H" with "Hs Hσ"). Qed.

  Lemma rwp_value v E Φ : (|={E}=> Φ v) ⊢ rwp (Val v) E Φ.
  Proof.
    iIntros "H" (s σ) "Hs Hσ". iMod "H". iApply fupd_mask_intro; [set_solver|]. iIntros "Hclose".
    iApply cpl_unfold. iIntros "!>". iLeft. iExists v. iSplit; [done|]. iMod "Hclose". by iFrame.
  Qed.

  (** Bind, monotonicity, framing and the opening of invariants are all instances of this. The language has no
      threads, so nothing asks that [e] be atomic. *)
  Lemma rwp_sequence K e E E' Ψ Φ :
    (|={E,E'}=> rwp e E' Ψ ∗ ∀ v, Ψ v ={E',E}=∗ rwp (fill K (Val v)) E Φ) ⊢ rwp (fill K e) E Φ.
  Proof.
    iIntros "H" (s σ) "Hs Hσ". iMod "H" as "[H HK]". iMod ("H" with "Hs Hσ") as "H". iModIntro.
    iApply (cpl_bind K _ _ _ (e, σ) with "H"). iIntros (s' [e' σ']) "(%v & %Hv & H)". simpl in Hv. subst e'.
    iMod "H" as "(Hs & Hσ & HΨ)". iMod ("HK" with "HΨ") as "H". iApply ("H" with "Hs Hσ").
  Qed.

  Lemma rwp_mono e E' E Ψ Φ : E' ⊆ E → rwp e E' Ψ -∗ (∀ v, Ψ v ={E}=∗ Φ v) -∗ rwp e E Φ.
  Proof.
    iIntros (?) "H HΦ". iApply (rwp_sequence [] e E E'). iApply fupd_mask_intro; [done|].
    iIntros "Hclose {$H}" (v) "HΨ". iMod "Hclose". iModIntro. iApply rwp_value. by iApply "HΦ".
  Qed.

  (** * The two ways to move. Every rule about a redex or the model is an instance of one of them. *)

  Lemma rwp_move K e E Φ :
    (∀ σ, state_interp σ -∗ ∃ X, ⌜reaches 1 (e, σ) X⌝ ∗
       ∀ ρ, ⌜X ρ⌝ ={E}=∗ state_interp ρ.2 ∗ rwp (fill K ρ.1) E Φ)
    ⊢ rwp (fill K e) E Φ.
  Proof.
    iIntros "H" (s σ) "Hs Hσ". iDestruct ("H" with "Hσ") as (X HX) "H".
    iApply fupd_mask_intro; [set_solver|]. iIntros "Hclose". iApply cpl_unfold. iIntros "!>". iRight. iLeft.
    iExists (in_context K X). iSplit; [iPureIntro; by apply (reaches_fill K 1 (e, σ))|].
    iIntros (? (ρ & ? & ->)). iApply fupd_cpl. iMod "Hclose" as "_". iMod ("H" with "[//]") as "[Hσ H]".
    iApply ("H" with "Hs Hσ").
  Qed.

  Lemma rwp_model_move K e E Φ M m :
    is_final (step_of M m) = false →
    spec M m -∗
    (∀ σ, state_interp σ -∗ ∃ X, ⌜matches (outcomes (step_of M m)) (e, σ) X⌝ ∗
       ∀ m' ρ, ⌜X m' ρ⌝ -∗ ▷ (spec M m' ={E}=∗ state_interp ρ.2 ∗ rwp (fill K ρ.1) E Φ)) -∗
    rwp (fill K e) E Φ.
  Proof.
    iIntros (?) "Hm H". iIntros (s σ) "Hs Hσ". iDestruct (spec_agree with "Hs Hm") as %->.
    iDestruct ("H" with "Hσ") as (X HX) "H".
    iApply fupd_mask_intro; [set_solver|]. iIntros "Hclose". iApply cpl_unfold. iIntros "!>". iRight. iRight.
    iExists (λ m', in_context K (X m')).
    iSplit; [iPureIntro; split; [done|by apply (matches_fill _ K (e, σ))]|].
    iIntros (m' ? (ρ & ? & ->)). iSpecialize ("H" with "[//]"). iNext. iApply fupd_cpl.
    iMod "Hclose" as "_". iMod (spec_update _ M m m' with "Hs Hm") as "[Hs Hm]".
    iMod ("H" with "Hm") as "[Hσ H]". iApply ("H" with "Hs Hσ").
  Qed.

  (** The paper's cpl-prog, at a redex. *)
  Lemma rwp_step K e E Φ :
    focus e = ([], e) →
    (∀ σ, state_interp σ -∗ ⌜perform (action_of e) σ ≠ []⌝ ∧
       ∀ ρ, ⌜ρ ∈ perform (action_of e) σ⌝ ={E}=∗ state_interp ρ.2 ∗ rwp (fill K ρ.1) E Φ)
    ⊢ rwp (fill K e) E Φ.
  Proof.
    iIntros (He) "H". iApply rwp_move. iIntros (σ) "Hσ". iDestruct ("H" with "Hσ") as (?) "H".
    iExists _. iFrame "H". iPureIntro. rewrite -successors_redex //. apply reaches_step.
    by rewrite successors_redex.
  Qed.
End rwp.

#[global] Typeclasses Opaque cpl rwp.
