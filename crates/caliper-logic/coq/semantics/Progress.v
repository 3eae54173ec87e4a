(** Steps that run on through some states, and outcomes that are not too unlikely ([through] and [possibly] in
    src/bounds.rs). *)

From Caliper Require Export Termination.
#[local] Open Scope R_scope.

Section through.
  Context (M : model).

  (** A step, with some of its next states replaced by what they do next. *)
  Inductive runs_on : step (states M) → step (states M) → Prop :=
    | runs_no_further d : runs_on d d
    | runs_goto s d : is_final (step_of M s) = false → runs_on (step_of M s) d → runs_on (Goto s) d
    | runs_choice (options : list (R * (step (states M) * step (states M)))) :
        (∀ o, o ∈ options → runs_on o.2.1 o.2.2) →
        runs_on (Choice (map (λ o, (o.1, o.2.1)) options)) (Choice (map (λ o, (o.1, o.2.2)) options))
    | runs_uniform N rest rest' :
        (∀ k, (k ≤ N)%nat → runs_on (rest k) (rest' k)) → runs_on (Uniform N rest) (Uniform N rest').

  Lemma runs_on_sound d d' :
    runs_on d d' → well_formed d →
    well_formed d' ∧ expect (outcomes d') (model_halts M) = expect (outcomes d) (model_halts M).
  Proof.
    induction 1 as [d|s d Hs _ IH|options _ IH|N rest rest' _ IH]; intros Hd; cbn [outcomes]; [done|..].
    - destruct IH as [? ->]; [apply step_well_formed|]. by rewrite expect_dret, model_halts_step.
    - inversion Hd as [| |? Hsum Hweights Hsteps|]; subst.
      assert (∀ o, o ∈ options → (o.1, o.2.1) ∈ map (λ o, (o.1, o.2.1)) options) as Hin.
      { intros o ?. apply elem_of_list_fmap. eauto. }
      split; [constructor|].
      + revert Hsum. by rewrite !sum_map.
      + intros w d (o & [= -> ->] & ?)%elem_of_list_fmap. eauto.
      + intros w d (o & [= -> ->] & ?)%elem_of_list_fmap. apply IH; eauto.
      + rewrite !expect_dbind. unfold expect at 1 3. rewrite !sum_map. apply sum_ext. intros o ?. simpl.
        f_equal. apply IH; eauto.
    - inversion Hd; subst. split; [constructor; intros; apply IH; auto|].
      rewrite !expect_dbind, !expect_unif. f_equal. apply sum_ext. intros k ?%elem_of_upto. apply IH; auto.
  Qed.
End through.

Lemma expect_one {A} (μ : distr A) f w x : nonneg μ → (∀ x, 0 <= f x) → (w, x) ∈ μ → w * f x <= expect μ f.
Proof.
  intros Hμ Hf (μ1 & μ2 & ->)%elem_of_list_split.
  assert (0 <= expect (μ1 ++ μ2) f) as Hrest.
  { apply expect_nonneg; [|done]. intros v y Hy. apply (Hμ v y). revert Hy.
    rewrite !elem_of_app, elem_of_cons. tauto. }
  revert Hrest. unfold expect. rewrite !sum_app. simpl. lra.
Qed.

Section possibly.
  Context {A : Type} (φ : A → Prop) (ε B : R).

  (** The number bounds how many random choices there are on the way. The kernel's step is one term for all states,
      so one number does for them all. *)
  Inductive possibly : nat → step A → Prop :=
    | possibly_goto n s : φ s → possibly n (Goto s)
    | possibly_choice n options w d : (w, d) ∈ options → ε <= w → possibly n d → possibly (S n) (Choice options)
    | possibly_one n N rest k :
        ε <= / INR (S N) ∨ INR N <= B → (k ≤ N)%nat → possibly n (rest k) → possibly (S n) (Uniform N rest)
    | possibly_half n N rest (pick : nat → nat) :
        (∀ k, (k ≤ N)%nat → pick k = k ∨ pick k = (N - k)%nat) →
        (∀ k, (k ≤ N)%nat → possibly n (rest (pick k))) → possibly (S n) (Uniform N rest).

  Definition rarest : R := Rmin (Rmin ε (/ 2)) (/ (Rabs B + 1)).

  Lemma rarest_range : 0 < ε → 0 < rarest <= / 2 ∧ rarest <= ε ∧ rarest <= / (Rabs B + 1).
  Proof.
    intros. pose proof (Rabs_pos B). assert (0 < / (Rabs B + 1)) by (apply Rinv_0_lt_compat; lra).
    unfold rarest, Rmin. repeat case_match; lra.
  Qed.

  Lemma possibly_sound n d (g : A → R) c :
    0 < ε → possibly n d → well_formed d → 0 <= c → (∀ s, 0 <= g s) → (∀ s, φ s → c <= g s) →
    c * rarest ^ n <= expect (outcomes d) g.
  Proof.
    intros Hε H Hd Hc Hg Hφ. destruct (rarest_range Hε) as (? & ? & ?).
    assert (∀ n, 0 <= c * rarest ^ n <= c) as Hpower by (intros m; induction m; simpl; nra).
    assert (∀ d, well_formed d → 0 <= expect (outcomes d) g) as Hnonneg.
    { intros ? [? _]%outcomes_subdist. by apply expect_nonneg. }
    assert (∀ (μ : distr (step A)) w d, nonneg μ → (∀ w d, (w, d) ∈ μ → well_formed d) → (w, d) ∈ μ →
              w * expect (outcomes d) g <= expect μ (λ d, expect (outcomes d) g)) as Hone.
    { intros μ w d' Hμ Hwf Hin. unfold expect at 2.
      rewrite (sum_ext _ _ (λ o, o.1 * Rmax 0 (expect (outcomes o.2) g))).
      - rewrite <-(Rmax_right 0 (expect (outcomes d') g)) by eauto.
        apply (expect_one μ (λ d, Rmax 0 (expect (outcomes d) g))); [done|intros; apply Rmax_l|done].
      - intros [??] ?. simpl. rewrite Rmax_right; eauto. }
    induction H as [n s Hs|n options w d Hin ? _ IH|n N rest k Hrare Hk _ IH|n N rest pick Hpick _ IH];
      cbn [outcomes Rpow_def.pow]; specialize (Hpower n).
    - rewrite expect_dret. specialize (Hφ s Hs). lra.
    - inversion Hd as [| |? _ Hweights Hsteps|]; subst. rewrite expect_dbind.
      eapply Rle_trans; [|by apply (Hone options w d)]. specialize (IH (Hsteps _ _ Hin)). nra.
    - inversion Hd as [| | |?? Hrest]; subst. specialize (IH (Hrest k Hk)).
      assert (rarest <= / INR (S N)).
      { destruct Hrare as [?|?]; [lra|]. eapply Rle_trans; [done|]. pose proof (Rle_abs B).
        pose proof (pos_INR N). rewrite S_INR. apply Rinv_le_contravar; lra. }
      rewrite expect_dbind. unfold unif. rewrite <-(expect_uniform_map rest _ (λ d, expect (outcomes d) g)).
      eapply Rle_trans; [|apply (Hone _ (/ INR (S N)) (rest k)); [apply uniform_subdist|..]]; [nra|..].
      + intros ?? [(j & -> & ?%elem_of_upto)%elem_of_list_fmap _]%elem_of_uniform. auto.
      + apply elem_of_list_fmap. exists (rest k). rewrite map_length. unfold upto at 1. rewrite seq_length.
        split; [done|]. apply elem_of_list_fmap. exists k. by rewrite elem_of_upto.
    - inversion Hd as [| | |?? Hrest]; subst. rewrite expect_dbind, paired_averaging.
      rewrite <-(expect_unif_const N (c * _)). apply expect_unif_le. intros k Hk.
      assert (N - k ≤ N)%nat as Hk' by lia. pose proof (Hnonneg _ (Hrest _ Hk)).
      pose proof (Hnonneg _ (Hrest _ Hk')). specialize (IH k Hk).
      destruct (Hpick k Hk) as [Hsame|Hsame]; rewrite Hsame in IH; (lapply IH; [intros; nra|auto]).
  Qed.
End possibly.
