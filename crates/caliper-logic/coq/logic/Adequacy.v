(** Soundness: from an [rwp] to probabilities. *)

From Caliper Require Export Rwp.

Section approximation.
  Context `{!caliperGS Σ}.

  Lemma fupd_laterN_forall {A} (φ : A → Prop) n :
    (∀ a, |={∅}=> ▷^n ⌜φ a⌝) ⊢@{iPropI Σ} |={∅}=> ▷^n ⌜∀ a, φ a⌝.
  Proof. by rewrite fupd_plain_forall_2 -bi.laterN_forall -bi.pure_forall. Qed.

  Lemma fupd_laterN_impl (ψ φ : Prop) n :
    (⌜ψ⌝ -∗ |={∅}=> ▷^n ⌜φ⌝) ⊢@{iPropI Σ} |={∅}=> ▷^n ⌜ψ → φ⌝.
  Proof. iIntros "H". iApply (fupd_laterN_forall (λ _ : ψ, φ)). iIntros (?). by iApply "H". Qed.

  (** The model's first [n] steps use up [n] laters. *)
  Lemma cpl_approximates Z T c s ρ :
    admissible T → (0 <= c)%R →
    cpl Z s ρ -∗ □ (∀ s' ρ', Z s' ρ' ={∅}=∗ ⌜(c <= T ρ')%R⌝) -∗
    ∀ n, |={∅}=> ▷^(S n) ⌜(c * exec (chain_of (model_of s)) (λ _, true) n (state_of s) <= T ρ)%R⌝.
  Proof.
    iIntros (HT Hc) "H #HZ". iRevert (s ρ) "H". iApply cpl_induction. iIntros "!>" ([M m] ρ) "H %n".
    cbn [model_of state_of]. pose proof (exec_range (chain_of M) (λ _, true)) as Hrange.
    iMod "H" as "[H|[(%X & %HX & H)|(%X & [%Hm %HX] & H)]]"; cbn [model_of state_of] in *.
    - iMod ("HZ" with "H") as %?. iIntros "!> !>". iPureIntro. specialize (Hrange n m). nra.
    - iAssert (|={∅}=> ▷^(S n) ⌜∀ ρ', X ρ' → (c * exec (chain_of M) (λ _, true) n m <= T ρ')%R⌝)%I
        with "[H]" as ">H".
      { iApply fupd_laterN_forall. iIntros (ρ'). iApply (fupd_laterN_impl _ _ (S n)).
        iIntros (?). iApply ("H" $! ρ' with "[//]"). }
      iModIntro. iApply (bi.laterN_mono (S n) with "H"). apply bi.pure_mono. intros H.
      specialize (Hrange n m). apply HX in H; [lra|done|nra].
    - destruct n as [|n].
      { iIntros "!> !>". iPureIntro. rewrite /= Hm Rmult_0_r. apply HT. }
      iAssert (|={∅}=> ▷^(S (S n)) ⌜∀ m' ρ', X m' ρ' → (c * exec (chain_of M) (λ _, true) n m' <= T ρ')%R⌝)%I
        with "[H]" as ">H".
      { iApply fupd_laterN_forall. iIntros (m'). iApply (fupd_laterN_forall _ (S (S n))). iIntros (ρ').
        iApply (fupd_laterN_impl _ _ (S (S n))). iIntros (?).
        iSpecialize ("H" with "[//]"). iSpecialize ("H" $! n).
        iMod (fupd_plain_later with "H") as "H". iModIntro. simpl. iNext. by iMod "H". }
      iModIntro. iApply (bi.laterN_mono (S (S n)) with "H"). apply bi.pure_mono. intros H.
      rewrite /= Hm -expect_scale. apply HX; [done| |done]. intros m'. specialize (Hrange n m'). nra.
  Qed.
End approximation.

(** Started in any [σ], and given all of it, a program that refines a model gets to a value, in a state that
    its postcondition describes, at least as often as the model halts. *)
Theorem adequacy Σ `{!caliperGpreS Σ} M m e σ (X : config → Prop) :
  (∀ G : caliperGS Σ,
     spec M m ∗ owns σ ⊢ rwp e ⊤ (λ v, ∀ σ', state_interp σ' ={⊤}=∗ ⌜X (Val v, σ')⌝)) →
  reaches (model_halts M m) (e, σ) X.
Proof.
  intros Hrwp T c HT Hc HX. rewrite Rmult_comm. apply ends_in_least; [done|]. intros n.
  apply (uPred.soundness (M := iResUR Σ) _ (S n)), (fupd_plain_soundness_no_lc ⊤ ∅ _ 0). iIntros (Hinv) "_".
  iMod (resources_alloc Hinv σ M m) as (G <-) "(Hσ & Hcells & Hs & Hm)".
  iDestruct (Hrwp G with "[$]") as "H". rewrite /rwp. iMod ("H" with "Hs Hσ") as "H".
  iApply (cpl_approximates _ T c (At M m) _ HT Hc with "H []").
  iIntros "!>" (s [e' σ']) "(%v & %Hv & H)". simpl in Hv. subst e'. iApply (fupd_plain_mask _ ⊤).
  iMod "H" as "(_ & Hσ & H)". iMod ("H" with "Hσ") as %?. auto.
Qed.

(** The paper's soundness theorem. *)
Theorem soundness Σ `{!caliperGpreS Σ} M m e :
  (∀ G : caliperGS Σ, spec M m ⊢ rwp e ⊤ (λ _, True)) → (model_halts M m <= halts e)%R.
Proof.
  intros H. apply halts_greatest. intros σ. apply (reaches_halting _ _ (λ ρ, is_value ρ.1 = true)); [|done].
  apply (adequacy Σ). iIntros (G) "[Hm _]". iDestruct (H G with "Hm") as "H".
  iApply (rwp_mono with "H"); auto.
Qed.
